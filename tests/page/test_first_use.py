"""Starting a shop and checking its uploads. An upload runs in a real process, as it does for a user."""

import ast
import re

import pytest
from playwright.sync_api import expect

from duecast.importing.parsing.fields import FIELDS
from tests.page.accessibility import check_accessible
from tests.page.planner import ago, arrival, ask, go_to, look_again, press, region
from tests.servers import running
from tests.support import ROOT, free_port

UNCLEAR = b"""Thing,Place,Planned hours,Start,End
A,Saw,1,01/02/2025 08:00,01/02/2025 09:00
A,Mill,3,,
B,Saw,1,03/02/2025 08:00,03/02/2025 09:00
,Saw,1,03/02/2025 10:00,03/02/2025 11:00
"""
LATER = UNCLEAR.splitlines(keepends=True)[0] + b"C,Saw,1,04/02/2025 08:00,04/02/2025 09:00\n"


def choose(page, content, name="a.csv"):
    page.get_by_label("Export file").set_input_files({"name": name, "mimeType": "", "buffer": content})


def choice(page, name):
    return page.get_by_role("combobox", name=name, exact=True)


def call(page, module, function, values):
    """A function of the page's own, on each of these values."""
    script = f"async (values) => values.map((await import('./page/importing/{module}')).{function})"
    return page.evaluate(script, values)


def test_a_shop_is_set_up_by_hand_quotes_at_once_and_rides_out_a_restart(tmp_path, tabs):
    serve, port = ("serve", "--data", tmp_path, "--train-every", 0), free_port()
    with running(*serve, port=port, forked=True) as (_, http):
        tab = tabs(http.base_url)
        page = tab.open()
        press(page, "Set up by hand")
        form = page.get_by_role("form", name="Set up a shop by hand")
        form.get_by_label("Time zone").fill("Rome")
        form.get_by_label("Machines of work center 1").fill("1,5")
        press(page, "Set up the shop")
        faults = [
            "Shop name: Give",
            "Time zone: “Rome” is not",
            "center 1: Enter a whole",
            "Work centers: Name",
        ]
        expect(page.get_by_role("alert")).to_contain_text(faults)
        check_accessible(page)
        for label, text in {
            "Shop name": "Bäckerei & Söhne",
            "Time zone": "Europe/Rome",
            "Name of work center 1": "Saw",
            "Machines of work center 1": "2",
            "Work ends": "14:00",
        }.items():
            form.get_by_label(label).fill(text)
        form.get_by_label("Public holidays").select_option("IT")
        form.get_by_label("Sat").check()
        expect(page.get_by_role("alert")).to_have_count(0)
        press(page, "Set up the shop")
        ask(page, "Saw")
        shop = "/v1/shops/Baeckerei-Soehne"
        settings = http.get(f"{shop}/capacity").json()["in_force"]
        (saw,) = settings["work_centers"]
        assert (settings["country"], saw["machines"], saw["weekly_hours"]) == ("IT", 2, 36)
        assert tab.faults == []

    expect(page.locator("#banner")).to_contain_text("Duecast is not answering")
    page.get_by_label("Hours of step 1").fill("7.25")
    with running(*serve, port=port, forked=True) as (_, http):
        http.post(f"{shop}/events", json=arrival("Now", "Saw", time=ago())).raise_for_status()
        expect(page.get_by_role("banner")).to_contain_text("Live")
        expect(page.get_by_label("Hours of step 1")).to_have_value("7.25")
        press(page, "Get a date")
        expect(page.get_by_role("button", name="Offer this date")).to_be_enabled()
        tab.leave()
    tab.forgive("Failed to load resource: net::ERR_")


def test_the_example_becomes_a_shop_of_its_own_and_the_template_fits_the_locale(gateway, tabs):
    tab = tabs(gateway.address, locale="de-DE")
    page = tab.open("#/s/import")
    with page.expect_download() as started:
        press(page, "Download the template")
    assert ";Lathe;4,25;" in started.value.path().read_text(encoding="utf-8-sig")
    press(page, "Try the example")
    expect(page).to_have_url(re.compile("#/example/quote$"))
    go_to(page, "Trust")
    expect(page.get_by_text("Still learning from the imported history")).to_be_visible()
    go_to(page, "Import")
    expect(page.get_by_label("Shop name")).to_have_value("default")  # A real export does not belong there.
    page.get_by_label("Shop name").fill("S")
    expect(page.get_by_text("This is the existing shop “s”.")).to_be_visible()
    expect(page.get_by_label("Time zone")).to_have_value("America/Los_Angeles")
    choice(page, "Shop").select_option("s")
    expect(page.get_by_label("Shop name")).to_have_value("s")
    tab.leave()


@pytest.mark.long
def test_doubts_are_answered_on_the_page_and_an_undo_spares_a_colleagues_import(gateway, tab):
    page = tab.open("#/s/import")
    expect(page.get_by_label("Time zone")).to_have_value("America/Los_Angeles")
    page.get_by_label("Shop name").fill("plant-2")
    page.get_by_label("Time zone").fill("Europe/Roma")
    choose(page, UNCLEAR)
    expect(page.get_by_role("alert")).to_contain_text("Time zone: “Europe/Roma” is not a time zone.")
    page.get_by_label("Time zone").fill("Europe/Rome")
    page.keyboard.press("Tab")
    expect(page.get_by_role("alert")).to_contain_text("no column for order or work center")
    choice(page, "Column for order").select_option("Thing")
    choice(page, "Work center").select_option("Place")
    press(page, "Day, month, year")
    expect(region(page, "Data quality")).to_contain_text("Rows4Used3Merged0Skipped1")
    expect(region(page, "Sample orders").get_by_role("row", name="Saw")).to_contain_text("Feb 1, 2025, 8:00")
    expect(region(page, "What is missing")).to_contain_text("No due date in any order")
    press(page, "Import")
    expect(page.get_by_text("The shop now has 2 orders (1 open)")).to_be_visible()
    expect(choice(page, "Shop")).to_have_value("plant-2")

    choose(page, LATER, "b.csv")
    expect(region(page, "Check first")).to_contain_text("missing from this export, and stay open: A.")
    check_accessible(page)
    press(page, "It lists all open orders")
    expect(region(page, "What will change")).to_contain_text("Orders closed1")
    press(page, "Put this file aside")

    press(page, "Undo…")
    expect(page.get_by_text("Take back a.csv?")).to_be_visible()
    imports = "/v1/shops/plant-2/imports"
    gateway.http.post(imports, content=LATER, params={"filename": "theirs.csv"}).raise_for_status()
    look_again(page)
    expect(page.get_by_role("alert")).to_contain_text("nothing was taken back")
    press(page, "Undo…")
    expect(page.get_by_text("Take back theirs.csv?")).to_be_visible()
    press(page, "Take it back")
    expect(page.get_by_text("theirs.csv is taken back. The shop now has 2 orders")).to_be_visible()
    assert [bool(one["undone"]) for one in gateway.http.get(imports).json()["imports"]] == [True, False]


def sentences_with_options():
    """Each text in the importer that names an option, with "end" for whatever it fills in."""
    for path in (ROOT / "shared" / "duecast" / "importing").rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        formatted = [node.values for node in nodes if isinstance(node, ast.JoinedStr)]
        pieces = {piece for parts in formatted for piece in parts}
        plain = [[node] for node in nodes if isinstance(node, ast.Constant) and node not in pieces]
        for parts in formatted + plain:
            text = "".join(str(part.value) if isinstance(part, ast.Constant) else "end" for part in parts)
            if re.search(r" --[a-z]", text):
                yield text


def test_the_page_has_words_for_any_shop_name_and_for_all_that_the_importer_says(tab):
    page = tab.open()
    names = {"plant_2": "plant_2", "Öl & Straße": "Oel-Strasse", "L'Équipe S.à r.l.": "LEquipe-S-a-r-l"}
    assert call(page, "shop_fields.js", "storedName", list(names)) == list(names.values())
    odd = call(page, "shop_fields.js", "storedName", ["東京 1", "大阪 1", "..", "-", "x" * 99, "x" * 98])
    assert len(set(odd)) == len(odd) and all(re.fullmatch(r"[a-z0-9][\w-]{0,63}", name) for name in odd)

    sentences = list(sentences_with_options())
    assert len(sentences) > 30
    told = call(page, "doubts.js", "inPageTerms", sentences)
    assert [one["text"] for one in told if re.search("--|HEADER|`duecast", one["text"])] == []
    labelled = page.evaluate("import('./page/importing/columns.js').then((it) => Object.keys(it.FIELDS))")
    assert set(labelled) == set(FIELDS)
