import csv
from datetime import UTC, datetime

import pytest

from duecast.estimation import calibrate
from duecast.evaluation.backtest import quotes_csv, replay
from duecast.shop.file import load_shop
from examples.make_machine_shop import write_rows
from tests.estimation.histories import EXAMPLE, at, events_of, rows_of
from tests.support import duecast, duecast_json

SHOP = load_shop(EXAMPLE.with_suffix(".toml"))
FIRST, CUT, LAST = at(SHOP, 2025, 1, 6), at(SHOP, 2025, 2, 19, 11), at(SHOP, 2025, 3, 8)
SINCE = datetime(2025, 2, 3, tzinfo=UTC)


def quoted(rows):
    def quick(*past):
        return calibrate(*past).changed(forecasting={"futures": 30})

    return quotes_csv(replay(events_of(rows, starts=True), "UTC", SINCE, calibrator=quick)).splitlines()


def in_two_reports(rows):
    """Each operation that runs overnight is clocked out at the end of its first day."""
    yield rows[0]
    for row in rows[1:]:
        start, end = row[7], row[8] or "9999"
        if start and row[4] == "Lathe" and start[:10] < min(end[:10], rows[-1][1][:10]):
            yield [*row[:8], f"{start[:10]} 15:00", row[9]]
            yield [*row[:7], f"{min(end[:10], '2025-03-07')} 07:00", *row[8:]]
        else:
            yield row


def as_exported(rows, day):
    for row in rows:
        if row is rows[0] or row[8] and row[8] <= day:  # noqa: RUF021
            yield row
        elif row[1] <= day and row[7] and row[7] <= day:
            yield [*row[:8], "", row[9]]
        elif row[1] <= day and not row[9] and not any(o[:4] == row[:4] and o[7] < row[7] for o in rows):
            yield [*row[:5], "", row[6], "", "", ""]


@pytest.fixture(scope="module")
def whole():
    return quoted(rows_of(SHOP, FIRST, LAST))


def test_an_export_of_an_earlier_day_gives_the_same_quotes(whole):
    early = quoted(rows_of(SHOP, FIRST, CUT))
    assert 30 < len(early) < len(whole) and early == whole[: len(early)]


def test_dropping_later_orders_changes_no_earlier_quote(whole):
    header, *rows = rows_of(SHOP, FIRST, LAST)
    early = quoted([header, *(row for row in rows if row[1] < "2025-02-19 11")])
    assert 30 < len(early) < len(whole) and early == whole[: len(early)]


def test_later_reports_of_an_operation_change_no_earlier_quote():
    rows = list(in_two_reports(rows_of(SHOP, FIRST, LAST)))
    whole = quoted(rows)
    early = quoted(list(as_exported(rows, "2025-02-19 23:00")))
    assert 30 < len(early) < len(whole) and early == whole[: len(early)]


def test_the_command_quotes_every_order_from_the_date_and_beats_the_simple_rules(tmp_path):
    out = tmp_path / "quotes.csv"
    found = duecast_json(
        "backtest", EXAMPLE, "--from", "2025-03-17", "--out", out, "--timezone", "Europe/Rome"
    )
    quotes = list(csv.DictReader(out.read_text().splitlines()))
    orders = {row["Order"]: row["Order date"] for row in csv.DictReader(EXAMPLE.read_text().splitlines())}
    assert [quote["order"] for quote in quotes] == [
        name for name, day in orders.items() if day >= "2025-03-17"
    ]
    assert list(quotes[0]) == ["order", "quoted_at", "p50", "p90"]
    assert quotes[-1]["quoted_at"] == orders[quotes[-1]["order"]].replace(" ", "T") + ":00+02:00"
    assert all(quote["quoted_at"] < quote["p50"] <= quote["p90"] for quote in quotes)
    assert found["orders"] == len(quotes) == found["finished"] + found["open"] and found["open"] > 0
    assert [verdict["kind"] for verdict in found["verdicts"]][:2] == ["better", "better"]
    assert "Duecast is better than the per-step rule" in out.with_suffix(".html").read_text(encoding="utf-8")


def test_one_order_without_a_plan_is_quoted_with_plain_warnings(tmp_path):
    rows = [["Order", "Work center", "Start", "End"], ["<b>", "Saw", "2025-01-06 08:00", "2025-01-06 09:00"]]
    write_rows(export := tmp_path / "one.csv", rows)
    found = duecast_json("backtest", export, "--out", tmp_path / "quotes.csv")
    assert [verdict["kind"] for verdict in found["verdicts"]] == ["too_short", "hindsight"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--from", "2031-01-01"], "the last came on 2025-06-30"),
        (["--from", "March"], "--from 'March' is not a date"),
        (["--out", EXAMPLE], "the export itself"),
        (["--out", "missing/quotes.csv"], "no folder missing"),
        (["--out", "quotes.html"], "cannot both"),
    ],
)
def test_a_mistake_is_named_before_any_work(tmp_path, options, message):
    done = duecast("backtest", EXAMPLE, *options, cwd=tmp_path)
    assert done.returncode == 1 and message in done.stderr and not list(tmp_path.iterdir())
