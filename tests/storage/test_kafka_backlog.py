"""A mirror's shops take turns."""

from duecast.storage.kafka_backlog import Backlog
from duecast.storage.kafka_records import Record

EVENTS, DECISIONS = ("events", 0), ("decisions", 0)


def found(stream, offset, shop, milliseconds):
    return stream, Record(0, offset, milliseconds, shop.encode(), b"{}", ())


def test_a_shops_backlog_holds_up_no_other_and_no_offset_passes_a_record_that_waits():
    backlog = Backlog({EVENTS: 0, DECISIONS: 0})
    bulk = [found("events", n, "bulky", n) for n in range(5_000)]
    asked, answer = found("events", 5_000, "other", 5_000), found("decisions", 0, "other", 5_000)
    backlog.add([answer, *bulk, asked])

    first = backlog.take_round()
    assert [each for each in first if each[1].key == b"other"] == [asked, answer] and len(first) < 500
    taken = [each for each in first if each[1].key == b"bulky"]
    while backlog:
        assert backlog.taken_until() == {EVENTS: len(taken), DECISIONS: 1}
        taken += backlog.take_round()
    assert taken == bulk and backlog.taken_until() == {EVENTS: 5_001, DECISIONS: 1}


def test_what_is_read_past_a_transaction_moves_no_offset():
    backlog = Backlog({EVENTS: 3})
    backlog.add([found("events", 7, "s", 0)], ahead=True)
    assert len(backlog.take_round()) == 1 and backlog.taken_until() == {EVENTS: 3}
