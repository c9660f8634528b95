"""A shop file as people type and save it."""

import pytest

from duecast.shop.file import load_shop


@pytest.mark.parametrize(("typed", "meant"), [("utc", "UTC"), ("Utc", "UTC"), ("europe/rome", "Europe/Rome")])
def test_a_time_zone_may_be_typed_in_any_case(tmp_path, typed, meant):
    (tmp_path / "shop.toml").write_text(f'format = 1\ntimezone = "{typed}"\n[work_centers.Saw]\n')
    assert load_shop(tmp_path / "shop.toml").timezone == meant


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("utf-8-sig", ["Säge"]),
        ("utf-16", ["Säge"]),
        ("cp1252", ["Säge", "Schweißen", "Ébavurage"]),
        ("cp1250", ["Piła", "Gięcie"]),
        ("cp1251", ["Токарный станок", "Фрезерный станок", "Сварка"]),
        ("cp932", ["旋盤", "フライス盤", "マシニングセンタ"]),
    ],
)
def test_a_shop_file_may_be_saved_in_a_legacy_code_page(tmp_path, encoding, names):
    text = "format = 1\r\n" + "".join(f'[work_centers."{name}"]\r\n' for name in names)
    (tmp_path / "shop.toml").write_bytes(text.encode(encoding))
    assert load_shop(tmp_path / "shop.toml").names == tuple(names)
