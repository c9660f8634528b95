"""TLS and SASL, against the broker's own listeners."""

import pytest
from kafka.admin import UserScramCredentialUpsertion

from tests.stories import arrived, configured, quick_shop


def login(secure, mechanism, password):
    return {
        "DUECAST_KAFKA": f"127.0.0.1:{secure.sasl}",
        "DUECAST_KAFKA_CA_FILE": str(secure.folder / "authority.pem"),
        "DUECAST_KAFKA_SASL": mechanism,
        "DUECAST_KAFKA_USER": "mes",
        "DUECAST_KAFKA_PASSWORD": password,
    }


def test_an_order_is_decided_over_tls_and_sasl_and_with_a_password_for_redis(plant, secure):
    scram = UserScramCredentialUpsertion("mes", "SCRAM-SHA-512", secure.password)
    plant.admin.alter_user_scram_credentials([scram])
    plant.redis.config_set("requirepass", secure.password)
    plant.env["DUECAST_REDIS"] = f"redis://:{secure.password}@127.0.0.1:{plant.redis_server.port}"
    certificate = {
        "DUECAST_KAFKA": f"127.0.0.1:{secure.tls}",
        "DUECAST_KAFKA_CA_FILE": str(secure.folder / "authority.pem"),
        "DUECAST_KAFKA_CERT_FILE": str(secure.folder / "client.pem"),
    }
    plant.send([configured(quick_shop()), arrived("A", 1, ("M1", 1.0))])
    services = plant.ready(
        plant.start("workload", **certificate),
        plant.start("forecasting", **login(secure, "PLAIN", secure.password)),
        plant.start("negotiation", **login(secure, "SCRAM-SHA-512", secure.password)),
    )
    done = plant.duecast("quote", "--step", "M1=1", **login(secure, "scram-sha-512", secure.password))
    assert done.returncode == 0, done.stderr
    assert [decided.order for decided in plant.decisions()] == ["A", None]
    for service in services:
        assert secure.password not in service.said() + plant.get(service, "/metrics").text


@pytest.mark.parametrize("fault", ["password", "authority"])
def test_a_refused_connection_is_explained_without_the_secret(plant, secure, fault):
    env = login(secure, "PLAIN", "not-the-password" if fault == "password" else secure.password)
    if fault == "authority":
        env["DUECAST_KAFKA_CA_FILE"] = str(secure.folder / "stranger.pem")
    done = plant.duecast("dead-letters", **env)
    print(done.stderr)
    assert done.returncode == 1
    assert {"password": "authentication", "authority": "certificate"}[fault] in done.stderr.lower()
    assert len(done.stderr.splitlines()) == 1
    assert env["DUECAST_KAFKA_PASSWORD"] not in done.stderr
