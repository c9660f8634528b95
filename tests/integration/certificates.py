"""Two more listeners for the test broker: TLS with a client certificate, and SASL over TLS."""

import secrets
from types import SimpleNamespace

import trustme
from cryptography.hazmat.primitives.serialization import (
    Encoding,
    NoEncryption,
    PrivateFormat,
    load_pem_private_key,
)

from deploy.local.servers import free_ports


def secure_listeners(folder):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(folder / "authority.pem")
    trustme.CA().cert_pem.write_to_path(folder / "stranger.pem")
    client, broker = authority.issue_cert("mes.example"), authority.issue_cert("127.0.0.1")
    client.private_key_and_cert_chain_pem.write_to_path(folder / "client.pem")
    (folder / "broker.pem").write_bytes(_as_pkcs8(broker.private_key_pem) + broker.cert_chain_pems[0].bytes())
    (tls, sasl), password = free_ports(2), secrets.token_hex(12)
    login = "org.apache.kafka.common.security.{} required {};".format
    properties = {
        "listeners": f"SSL://127.0.0.1:{tls},SASL_SSL://127.0.0.1:{sasl}",
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": folder / "broker.pem",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": folder / "authority.pem",
        "ssl.client.auth": "required",
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-512",
        "listener.name.sasl_ssl.plain.sasl.jaas.config": login(
            "plain.PlainLoginModule", f'user_mes="{password}"'
        ),
        "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": login("scram.ScramLoginModule", ""),
    }
    return SimpleNamespace(folder=folder, tls=tls, sasl=sasl, password=password, properties=properties)


def _as_pkcs8(key):
    """The only form that Kafka reads."""
    plain = NoEncryption()
    return load_pem_private_key(key.bytes(), None).private_bytes(Encoding.PEM, PrivateFormat.PKCS8, plain)
