from time import time

import numpy as np
import pytest
from msgspec.structs import replace

from duecast.errors import DuecastError
from duecast.forecasting.models import Model
from duecast.importing import read_export
from duecast.importing.parsing.mapping import make_mapping
from duecast.orders import events as ev
from duecast.orders import packing, restatement
from duecast.storage import imports
from duecast.storage.messages import Outlook
from duecast.storage.models import in_force, publication
from duecast_services.feeds.folder import FolderFeed
from duecast_services.training import schedule
from duecast_services.twin.risk_monitor import RiskMonitor
from duecast_services.workload.service import WorkloadService
from tests.importing.sheets import HEAD, as_of, planned_rows
from tests.services.feeds.imported import (
    BASE,
    DAYS,
    OPEN_SHOP,
    TROUBLE,
    VANISHED,
    DataFolder,
    history,
    totals,
)
from tests.support import duecast, duecast_json

ROWS = planned_rows(60)
EARLIER = as_of(ROWS, "2025-06-20 12:00")
PAINTED = f"{HEAD}\nP1,10,Paint,2,2025-03-06 08:00,2025-03-20,,\n"


@pytest.fixture
def folder(tmp_path):
    return DataFolder(tmp_path / "data", OPEN_SHOP)


@pytest.fixture
def untouched(tmp_path):
    return DataFolder(tmp_path / "untouched", OPEN_SHOP)


def test_the_commands_list_imports_and_take_them_back_one_by_one(tmp_path):
    first = duecast_json("import", TROUBLE / "base.csv", "--data", tmp_path)
    duecast_json("import", TROUBLE / "order_vanished.csv", "--data", tmp_path)
    undone = duecast_json("undo", "--data", tmp_path)
    assert all(
        undone[key] == first[key] for key in ("orders", "open_orders", "work_centers", "mean_span_hours")
    )
    listed = duecast_json("imports", "--data", tmp_path)["imports"]
    assert [(past["files"], bool(past["undone"])) for past in listed] == [
        (["order_vanished.csv"], True),
        (["base.csv"], False),
    ]
    assert "0 orders (0 open)" in duecast("undo", "--data", tmp_path).stdout
    refused = duecast("undo", "--data", tmp_path)
    assert refused.returncode == 1
    assert "no import to take back" in refused.stderr


def test_an_undo_restores_the_derived_shop_and_the_twins_quote(tmp_path):
    folder = DataFolder(tmp_path)
    first, before = folder.add(EARLIER), folder.picture("Saw")
    folder.add(ROWS)
    changed = folder.picture("Saw")
    assert all(changed[key] != before[key] for key in before)
    assert totals(folder.undo()) == totals(first)
    assert folder.picture("Saw") == before
    folder.lose_checkpoints()
    assert folder.picture("Saw") == before


def test_an_undo_restores_thousands_of_orders_that_the_import_corrected(folder, untouched, monkeypatch):
    monkeypatch.setattr(restatement, "_EARLIER_ORDERS", 1_000)
    monkeypatch.setattr(packing, "_PART_BYTES", 20_000)
    first = folder.add(history(0, 2_000))
    untouched.add(history(0, 2_000))
    assert folder.add(history(1_000, 2_600, hours=3)).changes.closed_orders == 5
    assert totals(folder.undo()) == totals(first)
    assert folder.picture("Mill") == untouched.picture("Mill")
    for each in (folder, untouched):  # An old report that comes again is still known to be a repeat.
        each.send(type="operation.started", time="2023-01-02T04:00:00Z", order="J1", work_center="Saw")
    assert folder.view().state.open == untouched.view().state.open


def test_a_file_has_its_full_effect_again_after_each_undo(folder, untouched):
    for rows in (EARLIER, ROWS):
        expected = untouched.add(rows)
    folder.add(EARLIER)
    for _ in range(2):
        folder.add(ROWS)
        folder.undo()
    again = folder.add(ROWS)
    assert (totals(again), again.new_events, again.changes) == (
        totals(expected),
        expected.new_events,
        expected.changes,
    )
    assert folder.picture("Saw") == untouched.picture("Saw")
    assert folder.add(ROWS).new_events == 0


def test_later_exports_build_on_a_file_that_was_imported_again(folder, untouched):
    folder.add(EARLIER)
    folder.undo()
    assert [folder.add(rows).new_events for rows in (EARLIER, ROWS)] == [
        untouched.add(rows).new_events for rows in (EARLIER, ROWS)
    ]
    assert folder.picture("Saw") == untouched.picture("Saw")


def test_offers_decisions_and_reports_that_came_later_stay(folder):
    folder.add(BASE)
    folder.add(PAINTED)
    at, steps = "2025-03-06T09:00:00Z", [{"work_center": "Paint", "hours": 3}]
    folder.send(
        type="offer.requested", id="q", time=at, order="Q", steps=steps, expires="2100-01-01T00:00:00Z"
    )
    folder.send(type="order.agreed", time=at, order="Q", promised="2025-03-21T00:00:00Z")
    folder.send(type="operation.finished", time=at, order="J2", work_center="Mill")
    folder.quote("Saw")
    folder.undo()
    assert set(folder.view().state.open) == {"J3", "Q"}
    assert folder.quote("Paint").basis.open_orders == 2
    with folder.log() as log:
        assert log.find("default", "decisions", "q").quote.order == "Q"
        assert not log.about("default", "P1")
        assert any(getattr(entry.message, "order", None) == "P1" for entry in log.read(["events"]))


def test_an_undo_that_was_cut_off_is_finished_and_loses_nothing_that_came_between(folder, monkeypatch):
    folder.add(BASE)
    folder.add(PAINTED)
    with monkeypatch.context() as cut_off:
        cut_off.setattr(imports, "finish_undo", lambda log, shop: None)
        folder.undo()
    folder.send(type="order.cancelled", time="2025-03-06T09:00:00Z", order="J2")
    assert folder.quote("Saw").basis.open_orders == 2  # This leaves checkpoints in the middle of the undo.
    assert folder.undo().orders == 3
    assert set(folder.view().state.open) == {"J3"}
    assert folder.quote("Saw").basis.open_orders == 1


def test_the_risk_monitor_stops_watching_what_was_taken_back(folder):
    folder.add(BASE)
    folder.add(PAINTED)
    folder.undo()
    monitor = RiskMonitor("default", lambda: True)
    with folder.log() as log:
        for entry in log.read(RiskMonitor.streams):
            monitor.handle(entry.message)
            monitor.load(monitor.save())
    (outlook,) = (message for message in monitor.assess() if isinstance(message, Outlook))
    assert set(outlook.orders) == {"J2", "J3"}


def test_an_import_that_was_cut_off_can_be_taken_back(folder, untouched):
    untouched.add(BASE)
    with untouched.log() as source, folder.log() as log:
        log.append(list(source.events("default"))[:-3])
        assert not imports.past_imports(log, "default").imports[0].whole
    assert folder.undo().orders == 0
    assert folder.add(BASE).orders == 3


def test_a_damaged_restatement_changes_nothing(folder):
    folder.add(BASE)
    folder.undo()
    workload = WorkloadService()
    with folder.log() as log:
        *events, last = (entry.message for entry in log.read(["events"]))
    for event in events:
        workload.handle(event)
    with pytest.raises(DuecastError, match="damaged"):
        workload.handle(replace(last, data=last.data[:-20]))
    assert set(workload.state.open) == {"J2", "J3"}


def test_models_refitted_since_the_import_go_and_others_stay(folder):
    def publish(forecaster, weight, **about):
        layers = ((np.full((2, 1), weight, np.float32), np.zeros(1, np.float32)),)
        model = Model(forecaster, layers, about=about)
        with folder.log() as log:
            log.append([publication("default", model)])
        return model.version

    folder.add(BASE)
    older = publish("mlp", 1, real_orders=3)
    folder.add(PAINTED)
    publish("mlp", 2, real_orders=4)
    from_a_file = publish("rich_mlp", 3)
    folder.undo()
    with folder.log() as log:
        versions = {name: model.version for name, model in in_force(log, "default").items()}
    assert versions == folder.view().tally.models == {"mlp": older, "rich_mlp": from_a_file}


def test_training_is_due_at_once_only_if_it_saw_the_import_that_was_taken_back(folder):
    folder.add(BASE)
    with folder.log() as log:
        log.store((), {"training/default": f"{time()} {log.head()}".encode()})
        folder.add(PAINTED)
        for saw_it in (False, True):
            folder.undo()
            assert schedule._is_due(log, "default", every_seconds=3600) == saw_it


def test_the_saved_mapping_goes_back_to_what_it_was_unless_it_has_been_edited(folder):
    folder.add(BASE)
    (saved,) = folder.path.glob("mappings/default/*.toml")
    first = saved.read_text()
    folder.add(VANISHED, columns={"due": ""})
    assert saved.read_text() != first
    folder.undo()
    assert saved.read_text() == first
    folder.undo()
    assert not saved.exists()
    folder.add(BASE)
    saved.write_text(first.replace('due = "Due date"', ""))
    assert "edited" in folder.undo().notes[0]
    assert saved.exists()


def test_an_import_that_changed_nothing_is_not_what_is_taken_back(folder):
    folder.add(BASE)
    folder.add(BASE)
    assert folder.undo().orders == 0


def test_only_the_latest_import_can_be_named(folder):
    folder.add(BASE)
    folder.add(PAINTED)
    with folder.log() as log:
        latest, earlier = imports.past_imports(log, "default").imports
    with pytest.raises(DuecastError, match=f"only the latest import .* {latest.id}"):
        folder.undo(earlier.id)
    assert folder.undo(latest.id).orders == 3


def test_an_import_without_a_boundary_is_said_not_to_be_undoable(folder):
    with folder.log() as log:
        log.append(read_export(TROUBLE / "base.csv").events)
    folder.add(VANISHED)
    assert folder.undo().orders == 3
    with pytest.raises(DuecastError, match="carries no boundary"):
        folder.undo()


def test_a_folder_feed_goes_on_from_what_an_undo_has_left(tmp_path):
    folder, inbox = DataFolder(tmp_path / "data", DAYS), tmp_path / "inbox"
    inbox.mkdir()
    with folder.log() as log:
        feed = FolderFeed(log, "default", None, make_mapping(), inbox)

        def drop(name):
            (inbox / name).write_text(BASE)
            feed.look()
            feed.poll()
            return sum(isinstance(event, ev.OrderArrived) for event in log.events("default"))

        assert drop("monday.csv") == 3
        assert folder.undo().undone.files == ("monday.csv",)
        feed.poll()
        assert not folder.orders()
        assert drop("tuesday.csv") == 3
