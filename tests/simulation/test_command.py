import csv
import json

import pytest
from typer.testing import CliRunner

from duecast.errors import DuecastError
from duecast.importing.orderbook import read_book
from duecast.shop.file import shop_text
from duecast.shop.jobs import Job, Step
from duecast.shop.paper import paper_shop
from duecast_services.cli.commands.simulate import app
from tests.simulation.shops import order, shop_of
from tests.support import ROOT, duecast

ORDERS = ROOT / "tests" / "data" / "trace" / "orders.csv"
HEADER = "order,arrival,due,work_center,hours\n"
SHORT = ("--runs", 1, "--warm-up", 20, "--hours", 100)


def simulate(*args):
    done = CliRunner().invoke(app, [*map(str, args), "--json"], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout)


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_an_order_book_gives_a_file_of_completions(tmp_path):
    simulate("--orders", ORDERS, "--out", tmp_path / "out.csv", "--norm", 5, "--dispatch", "odd")
    expected = rows(ORDERS.with_name("completions.csv"))
    assert rows(tmp_path / "out.csv") == [
        {"order": r["order"], "completed": r["periodic_odd"]} for r in expected
    ]


def test_removing_later_orders_changes_no_earlier_forecast(tmp_path):
    def forecasts(count):
        lines = [line for line in ORDERS.read_text().splitlines()[1:] if int(line.split(",")[0][1:]) <= count]
        (tmp_path / "book.csv").write_text(HEADER + "\n".join(lines))
        simulate("--orders", tmp_path / "book.csv", "--out", tmp_path / "out.csv", "--forecaster", "twin")
        return [(row["order"], row["mean"], row["p90"]) for row in rows(tmp_path / "out.csv")]

    assert forecasts(90)[:60] == forecasts(60)


def test_nothing_is_negotiated_unless_asked_for(tmp_path):
    (tmp_path / "shop.toml").write_text(shop_text(paper_shop().changed(demand={"allowance": [5, 20]})))
    options = ("--shop", tmp_path / "shop.toml", "--forecaster", "twin", "--futures", 10, *SHORT)
    assert simulate(*options)["negotiated_percent"] == 0
    by_mean = simulate(*options, "--negotiation", "balanced")["negotiated_percent"]
    by_chance = simulate(*options, "--negotiation", "balanced", "--service-level", 0.95)["negotiated_percent"]
    assert 0 < by_mean < by_chance
    assert simulate(*options, "--negotiation", "reverse")["earlier_percent"] > 0


def test_the_preset_brings_its_forecaster_and_options_override_it():
    preset = simulate("--preset", "recommended", "--futures", 10, *SHORT)
    assert preset["forecast_rmse"] > 0 and preset["pool"] == 0
    plain = simulate("--preset", "recommended", "--negotiation", "none", "--release", "periodic", *SHORT)
    assert plain["forecast_rmse"] is None and plain["pool"] > 0


def test_runs_can_be_written_one_per_row(tmp_path):
    mean = simulate("--runs", 3, "--out", tmp_path / "runs.csv")["gtt"]
    assert sum(float(row["gtt"]) for row in rows(tmp_path / "runs.csv")) / 3 == pytest.approx(mean)


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        (["--norm", -1], "--norm -1"),
        (["--rate", "nan"], "--rate nan"),
        (["--futures", 0], "--futures 0"),
        (["--hours", 0], "hours above 0"),
        (["--bottleneck", "M9"], "unknown work center 'M9'"),
        (["--forecaster", "oracle"], "oracle"),
        (["--service-level", 0.9], "--negotiation"),
        (["--orders", ORDERS, "--out", ORDERS], "overwrite"),
        (["--orders", "absent.csv"], "no such file"),
        (["--out", "absent/out.csv"], "no such folder"),
    ],
)
def test_a_wrong_option_is_named(args, cause):
    with pytest.raises(DuecastError, match=cause):
        simulate(*args)


def test_a_shop_that_falls_behind_is_pointed_out():
    done = CliRunner().invoke(app, ["--period", "8", "--norm", "3", "--runs", "1", "--hours", "400"])
    assert "did not keep up" in done.stderr and "Tardy, %" in done.stdout


def test_overload_exits_with_one_line():
    done = duecast("simulate", "--rate", 3, "--json")
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (1, "", 1)
    assert "overloaded" in done.stderr


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEADER + "a,0,9,M7,1", "line 2: unknown work center 'M7'"),
        (HEADER + "a,0,9,M1,1\na,0,9,M2,-1", "line 3: `hours` is '-1'"),
        (HEADER + "a,0,9,M1,nan", "line 2: `hours` is 'nan'"),
        (HEADER + "a,0,9,M1,", "line 2: `hours` is ''"),
        (HEADER + "a,inf,9,M1,1", "line 2: `arrival`"),
        (HEADER + "a,0,2025-07-01,M1,1", "line 2: `due` is '2025-07-01'"),
        (HEADER + ",0,9,M1,1", "line 2: `order` is empty"),
        (HEADER + "a,0,9,M1,1,5", "line 2: more cells"),
        (HEADER + "a,0,9,M1,1\na,1,9,M2,1", "line 3: order 'a' has another `arrival`"),
        ("order,arrival,work_center,hours\na,0,M1,1", "no column 'due'"),
        (HEADER, "no orders"),
        ("", "empty"),
    ],
)
def test_a_bad_order_book_is_refused_with_the_place(tmp_path, text, cause):
    (tmp_path / "book.csv").write_text(text)
    with pytest.raises(DuecastError, match=cause):
        read_book(tmp_path / "book.csv", paper_shop())


def test_a_book_may_be_unsorted_and_saved_by_a_spreadsheet(tmp_path):
    text = "Order;Arrival;Due;Work center;Hours\r\nb;2,5;;M2;1\r\na;1;9;M1;0,5\r\nb;2,5;;M1;2\r\n"
    (tmp_path / "book.csv").write_text(text, encoding="utf-16")
    assert read_book(tmp_path / "book.csv", paper_shop()) == [
        Job("a", (Step("M1", 0.5),), 9, 1),
        Job("b", (Step("M2", 1), Step("M1", 2)), None, 2.5),
    ]


def book_with(tmp_path, *rows):
    header = "order,arrival,due,work_center,hours,not_before,alternatives,needs,rush"
    (tmp_path / "book.csv").write_text("\n".join([header, *rows]))
    return read_book(tmp_path / "book.csv", shop_of("ABC"))


def test_a_book_may_have_dates_alternatives_components_and_rush_orders(tmp_path):
    rows = "p,0,9,A,2,4,B:3 | C:1.5,,", "q,0,9,A,1,,,,no", "u,0,9,B,1,,,p|q,Yes", "u,0,9,C,1,,,,"
    assert book_with(tmp_path, *rows) == [
        order("p", 0, 9, "A2/B3/C1.5@4"),
        order("q", 0, 9, "A1"),
        order("u", 0, 9, "B1 C1", needs=("p", "q"), rush=True),
    ]


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ("soon,,,", "`not_before` is 'soon'"),
        (",B,,", "like 'Mill:2'"),
        (",Z:1,,", "unknown work center 'Z'"),
        (",,q,", "'p' needs 'q', which is not in the book"),
        (",,p,", "cycle"),
        (",,,maybe", "`rush` is 'maybe'"),
    ],
)
def test_a_wrong_date_alternative_component_or_rush_is_named(tmp_path, cells, cause):
    with pytest.raises(DuecastError, match=f"book.csv.*{cause}"):
        book_with(tmp_path, f"p,0,9,A,2,{cells}")
