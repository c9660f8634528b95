"""kafka-python's sockets, against a peer that answers and closes before the client reads."""

import socket
import ssl
from concurrent.futures import ThreadPoolExecutor

import trustme
from kafka import errors
from kafka.net.transport import KafkaSSLTransport, KafkaTCPTransport

import duecast.storage.kafka_topics  # noqa: F401  (Importing it makes the repair.)


def check_the_answer_comes_before_the_close(transport, broker):
    with broker:
        broker.sendall(b"wrong password")
    with transport._sock:
        assert transport._sock_recv() == (b"wrong password", None)
        data, error = transport._sock_recv()
    assert data == b"" and isinstance(error, errors.KafkaConnectionError)


def test_an_answer_that_arrives_with_the_close_is_read():
    client, broker = socket.socketpair()
    check_the_answer_comes_before_the_close(KafkaTCPTransport(None, client), broker)


def test_an_answer_that_arrives_with_the_close_is_read_over_tls():
    authority, (client, broker) = trustme.CA(), socket.socketpair()
    trusting, serving = ssl.create_default_context(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.configure_trust(trusting)
    authority.issue_cert("broker.example").configure_cert(serving)
    transport = KafkaSSLTransport(None, client, host="broker.example", ssl_context=trusting)
    with ThreadPoolExecutor() as pool:
        accepted = pool.submit(serving.wrap_socket, broker, server_side=True)
        transport._sock.do_handshake()
    check_the_answer_comes_before_the_close(transport, accepted.result())
