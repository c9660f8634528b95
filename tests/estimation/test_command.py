import re
import typing

import msgspec
import pytest

from duecast.errors import DuecastError
from duecast.shop.file import load_shop, shop_text
from duecast.shop.paper import paper_shop
from duecast.shop.shop import Shop
from tests.estimation.histories import EXAMPLE, known_shop
from tests.support import ROOT, duecast, duecast_json


def test_a_corrected_file_goes_into_force_and_is_never_overwritten(tmp_path):
    data, file = tmp_path / "data", tmp_path / "shop.toml"
    assert duecast("import", EXAMPLE, "--data", data, "--timezone", "UTC").returncode == 0
    found = duecast_json("calibrate", "--data", data, "--out", file)
    assert found["work_centers"]["Coating"]["machines"] == "unlimited"
    assert found["fit"]["utilisation"]["Lathe"]["twin"] == pytest.approx(
        found["fit"]["utilisation"]["Lathe"]["real"], abs=0.05
    )
    stored = load_shop(file)

    again = duecast("calibrate", EXAMPLE, "--out", file)  # An untouched file may be replaced.
    assert f"duecast configure {file}" in again.stdout
    assert load_shop(file) == stored

    file.write_text(edited := file.read_text().replace("machines = 2", "machines = 3"))
    refused = duecast("calibrate", "--data", data, "--out", file)
    assert refused.returncode == 1 and "has edits" in refused.stderr
    assert file.read_text() == edited
    assert duecast("configure", file, "--data", data).returncode == 0


@pytest.mark.parametrize("shop", [paper_shop(), known_shop("three_shifts"), Shop(format=1, work_centers={})])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_shop_file_reads_back_as_any_editor_saves_it(tmp_path, shop, encoding):
    (file := tmp_path / "shop.toml").write_text(shop_text(shop), encoding=encoding, newline="\r\n")
    assert load_shop(file) == shop


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[work_centers.Saw]\nmachine = 2", r"\[work_centers.Saw\].*machine"),
        ('[work_centers.Saw]\ncalendar = "days"', "'days', which is not defined"),
        ('[work_centers.Saw]\n[calendars.days]\nmon = ["7-15"]', r"\[calendars.days\].*'7-15'"),
        ("[work_centers.Saw]\nactual_ratio = 1,1", "line 3"),
        ("[work_centers.Saw]\nactual_ratio = nan", "actual_ratio"),
    ],
)
def test_a_mistake_in_a_shop_file_is_named_with_its_place(tmp_path, text, message):
    (file := tmp_path / "shop.toml").write_text(f"format = 1\n{text}")
    with pytest.raises(DuecastError, match=message):
        load_shop(file)


def keys(kind, within=()):
    if kind in within:  # A routing's components are routings.
        return set()
    if isinstance(kind, type) and issubclass(kind, msgspec.Struct):
        fields = msgspec.structs.fields(kind)
        return {key for field in fields for key in (field.name, *keys(field.type, (*within, kind)))}
    return {key for inner in typing.get_args(kind) for key in keys(inner, within)}


def test_the_reference_names_every_key():
    documented = set(
        re.findall(r"\w+", " ".join(re.findall(r"`[^`\n]+`", (ROOT / "docs/shop-file.md").read_text())))
    )
    assert keys(Shop) - documented == set()
