"""All that depends on the inside of kafka-python: two repairs, and a fetch of whole batches."""

from collections.abc import Callable
from typing import Any

from kafka import KafkaAdminClient, TopicPartition, errors
from kafka.net import transport
from kafka.protocol.consumer import FetchRequest
from kafka.record import MemoryRecords

_Receive = Callable[[Any], tuple[bytes, Exception | None]]

_FETCH_BYTES = 2**20
_LAST_FETCH_BY_NAME = 12  # Later versions name a topic by its id.


def fetch_batches(admin: KafkaAdminClient, place: TopicPartition, offset: int) -> list[Any]:
    """The record batches from the one that holds `offset`, with open transactions and their markers.

    A consumer does not tell which transaction a record belongs to.
    """
    wanted = FetchRequest.FetchTopic.FetchPartition(
        partition=place.partition, fetch_offset=offset, partition_max_bytes=_FETCH_BYTES
    )
    request = FetchRequest(
        max_wait_ms=100,
        min_bytes=1,
        max_bytes=_FETCH_BYTES,
        topics=[FetchRequest.FetchTopic(topic=place.topic, partitions=[wanted])],
        max_version=_LAST_FETCH_BY_NAME,
    )

    async def fetch() -> Any:
        (leader,) = await admin._async_get_leader_for_partitions([place])
        return await admin._manager.send(request, node_id=leader)

    found = admin._manager.run(fetch).responses[0].partitions[0]
    if found.error_code:
        raise errors.for_code(found.error_code)(place.topic)
    return list(iter(MemoryRecords(found.records or b"").next_batch, None))


def forget_coordinators(admin: KafkaAdminClient) -> None:
    """Make the client look up each group's broker anew. It would ask the first one for ever."""
    admin._manager.cluster._coordinators.clear()


def keep_answers_before_a_close() -> None:
    """Make every kafka-python client of this process read what a broker sent before it closed.

    A broker answers a wrong password and closes the connection at once. If kafka-python 3.0 finds both in
    one read, as on a busy machine, it drops the answer and reports "socket disconnected".
    """
    for kind in (transport.KafkaTCPTransport, transport.KafkaSSLTransport):
        if "_sock_recv" in vars(kind):  # A later release may read in another way.
            kind._sock_recv = _data_before_error(kind._sock_recv)


def _data_before_error(receive: _Receive) -> _Receive:
    def receive_data_first(connection: Any) -> tuple[bytes, Exception | None]:
        data, error = receive(connection)
        # The socket stays closed, so the next read reports that.
        return (data, None) if data else (data, error)

    return receive_data_first
