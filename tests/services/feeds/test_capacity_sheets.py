"""Downtime, overtime, shutdowns and absences come in from a sheet, by the same import as an export."""

from datetime import UTC, datetime

import pytest

from duecast.errors import DuecastError
from duecast.importing.parsing.mapping import make_mapping
from duecast.orders import events as ev
from duecast.shop.capacity import Crew
from duecast.shop.shop import Shop, WorkCenter
from duecast_services.feeds.files import ImportRequest, import_files
from duecast_services.feeds.undo import undo_import
from duecast_services.runtime.logs import open_log
from tests.importing.sheets import ExportFolder, folded

SHOP = Shop(
    format=1,
    timezone="Europe/Rome",
    crews={"Machinists": Crew(size=3)},
    work_centers={"Lathe": WorkCenter(machines=4, crew="Machinists"), "Saw": WorkCenter()},
)
HEAD = "Work center,Crew,Start,End,Kind\n"
DOWN = HEAD + "Saw,,2025-03-17 08:00,2025-03-18 12:00,Down\n"
EXPORT = "Order,Work center,Machine,Planned hours,Start,End\nA,Saw,S1,1,2025-03-13 08:00,2025-03-13 09:00\n"


class Folder(ExportFolder):
    def define(self):
        time = datetime(2025, 1, 1, tzinfo=UTC)
        with open_log(self.folder / "data", create=True) as log:
            log.append([ev.ShopConfigured(v=1, id="shop", shop="default", time=time, definition=SHOP)])
        return self

    def load(self, *texts, **options):
        paths = [text if not isinstance(text, str) else self.write(text) for text in texts]
        return import_files(
            ImportRequest(paths=paths, data=self.folder / "data", given=make_mapping(), **options)
        )

    def undo(self):
        with open_log(self.folder / "data") as log:
            undo_import(log, "default")

    def changes(self):
        """Those in force, such as "Saw 17 08:00 to 18 12:00 machines=0"."""
        with open_log(self.folder / "data") as log:
            state = folded(log.events("default"))
        return [
            f"{c.work_center or c.crew or 'all'} {c.start.astimezone(state.shop.zone):%d %H:%M}"
            f" to {c.end.astimezone(state.shop.zone):%d %H:%M} "
            + " ".join(
                f"{f}={getattr(c, f)}" for f in ("machines", "open", "size") if getattr(c, f) is not None
            )
            for own in state.changes().values()
            for c in own
        ]


@pytest.fixture
def shop(tmp_path):
    return Folder(tmp_path).define()


@pytest.mark.parametrize(
    ("sheet", "meant"),
    [
        (DOWN, ["Saw 17 08:00 to 18 12:00 machines=0"]),
        (HEAD + "lathe,,22/3/2025 8am,22/3/2025 2:00 PM,Overtime", ["Lathe 22 08:00 to 22 14:00 open=True"]),
        (HEAD + ",,24 Dec 2025,26 Dec 2025,Shutdown", ["all 24 00:00 to 27 00:00 open=False"]),
        (HEAD + ",Machinists,2025-03-17,2025-03-17,Sick", ["Machinists 17 00:00 to 18 00:00 size=2"]),
        (
            "Work center,From,To,Machines\nLathe,2025-03-17,2025-03-18,3",
            ["Lathe 17 00:00 to 19 00:00 machines=3"],
        ),
        (
            "Crew,From,To,People away\nMachinists,2025-03-17,2025-03-18,2",
            ["Machinists 17 00:00 to 19 00:00 size=1"],
        ),
        (
            "Arbeitsplatz;Datum;Von;Bis;Grund\nSaw;17.03.2025;22:00;06:00;Wartung",
            ["Saw 17 22:00 to 18 06:00 machines=0"],
        ),
        (
            "Work center,Machine,Start,End,Reason\nLathe,L1,2025-03-17,2025-03-18,Repair\n"
            "Lathe,L2,2025-03-18,2025-03-18,Repair",
            ["Lathe 17 00:00 to 18 00:00 machines=3", "Lathe 18 00:00 to 19 00:00 machines=2"],
        ),
    ],
)
def test_a_sheet_means_what_a_planner_would(shop, sheet, meant):
    assert shop.load(sheet).changes.capacity_changes == len(meant)
    assert shop.changes() == meant
    assert shop.load(sheet).new_events == 0


def test_each_bad_row_is_named_and_nothing_is_stored(shop):
    bad = (
        "Laser,,2025-03-17,2025-03-18,Down\n,Welders,2025-03-17,2025-03-18,Away\n",
        "Saw,,2025-03-18,2025-03-17,Down\nSaw,,soon,2025-03-17,Down\nSaw,,2025-03-17,2025-03-17,Party\n",
    )
    with pytest.raises(DuecastError, match=r"line 3: unknown work center 'Laser'.*\n.*line 4: unknown crew"):
        shop.load(DOWN + bad[0])
    with pytest.raises(
        DuecastError, match=r"line 3: it ends before.*\n.*4: 'soon'.*\n.*5: 'Party' is no kind"
    ):
        shop.load(DOWN + bad[1])
    assert shop.changes() == []


def test_an_unreadable_number_is_not_taken_for_none(shop):
    with pytest.raises(DuecastError, match="line 2: 'about 2' under 'People away' is not a whole number"):
        shop.load("Crew,From,To,Kind,People away\nMachinists,2025-03-17,2025-03-18,Sick,about 2")


def test_a_row_of_totals_is_skipped(shop):
    assert shop.load(DOWN + "Total,,,,").report.skipped == 1


def test_a_later_sheet_corrects_a_change_or_cancels_it(shop):
    shop.load(DOWN)
    shop.load(DOWN.replace("18 12:00", "19 12:00"))
    assert shop.changes() == ["Saw 17 08:00 to 19 12:00 machines=0"]
    shop.load(DOWN)
    assert shop.changes() == ["Saw 17 08:00 to 18 12:00 machines=0"]
    cancelled = DOWN.replace("Kind", "Kind,Status").replace("Down", "Down,cancelled")
    shop.load(cancelled)
    assert (shop.changes(), shop.load(cancelled).new_events) == ([], 0)


def test_a_sheet_can_be_undone_and_imported_again(shop):
    shop.load(DOWN)
    shop.undo()
    assert shop.changes() == []
    shop.load(DOWN)
    assert (len(shop.changes()), shop.load(DOWN).new_events) == (1, 0)


def test_a_sheet_closes_no_order(shop):
    shop.load("Order,Work center,Planned hours\nA,Saw,2")
    result = shop.load(DOWN, all_open_orders=True, newest=True)
    assert (result.open_orders, result.changes.missing_orders) == (1, [])


def test_a_sheet_comes_with_a_shops_first_export(tmp_path):
    shop = Folder(tmp_path)
    assert shop.load(DOWN.replace("Saw", "S1"), EXPORT).orders == 1
    assert shop.changes() == ["Saw 17 08:00 to 18 12:00 machines=0"]


def test_a_sheet_is_found_in_the_workbook_of_an_export(shop):
    from openpyxl import Workbook

    book = Workbook()
    for text in (EXPORT, DOWN):
        sheet = book.create_sheet()
        for line in text.splitlines():
            sheet.append(line.split(","))
    book.save(shop.folder / "both.xlsx")
    assert (shop.load(shop.folder / "both.xlsx").orders, len(shop.changes())) == (1, 1)


def test_a_sheet_comes_by_the_route_too(gateway):
    answers = [gateway.http.post("/v1/shops/new/imports", content=text).json() for text in (EXPORT, DOWN)]
    assert answers[1]["changes"]["capacity_changes"] == 1
