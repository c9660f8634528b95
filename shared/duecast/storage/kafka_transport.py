"""A repair to kafka-python's sockets. All that depends on the inside of kafka-python is in this file.

A broker answers a wrong password and closes the connection at once. If kafka-python 3.0 finds both the
answer and the close in one read, as on a busy machine, it drops the answer and reports "socket disconnected".
"""

from collections.abc import Callable
from typing import Any

from kafka.net import transport

_Receive = Callable[[Any], tuple[bytes, Exception | None]]


def keep_answers_before_a_close() -> None:
    """Make every kafka-python client of this process read what a broker sent before it closed."""
    for kind in (transport.KafkaTCPTransport, transport.KafkaSSLTransport):
        if "_sock_recv" in vars(kind):  # A later release may read in another way.
            kind._sock_recv = _data_before_error(kind._sock_recv)


def _data_before_error(receive: _Receive) -> _Receive:
    def receive_data_first(connection: Any) -> tuple[bytes, Exception | None]:
        data, error = receive(connection)
        # The socket stays closed, so the next read reports that.
        return (data, None) if data else (data, error)

    return receive_data_first
