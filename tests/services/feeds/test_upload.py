import pytest

from duecast.errors import DuecastError
from duecast_services.feeds import upload
from tests.support import duecast_json

EXPORT = "Ref,Where,Start,End\nA,Saw,2024-03-13 08:00,2024-03-13 09:00\n"
COLUMNS = ["order=Ref", "work_center=Where"]


def send(gateway, content=EXPORT, **options):
    return gateway.http.post("/v1/shops/new/imports", content=content, params=options)


def test_an_upload_gets_the_answer_of_the_command(gateway, tmp_path):
    (tmp_path / "export.csv").write_text(EXPORT)
    options = ["--shop=new", "--dry-run", "--timezone=Europe/Rome", *(f"--column={c}" for c in COLUMNS)]
    expected = duecast_json("import", tmp_path / "export.csv", "--data", tmp_path / "other", *options)
    assert send(gateway, column=COLUMNS, dry_run=True, timezone="Europe/Rome").json() == expected
    assert "new" not in gateway.log.shops()


def test_an_upload_is_stored(gateway):
    answer = send(gateway, column=COLUMNS).json()
    assert answer["new_events"] == sum(hasattr(event, "order") for event in gateway.log.events("new")) > 0


def test_a_refused_upload_names_the_cause_and_the_file_as_the_user_knows_it(gateway):
    refused = send(gateway, filename="march.csv")
    assert refused.status_code == 422
    assert "march.csv has no column for order" in refused.text
    assert "duecast-upload" not in refused.text


def test_a_refused_dry_run_shows_the_columns(gateway):
    answer = send(gateway, dry_run=True).raise_for_status().json()
    assert "no column for order" in answer["problem"]
    assert answer["mappings"][0]["headers"] == ["Ref", "Where", "Start", "End"]


def test_a_mistyped_option_is_named(gateway):
    assert "needs a field, an = and its value" in send(gateway, column="Ref").text


def test_an_upload_that_takes_too_long_is_stopped(tmp_path, monkeypatch):
    monkeypatch.setattr(upload, "_TIME_LIMIT", 0)
    (tmp_path / "export.csv").write_text(EXPORT)
    places = {"path": tmp_path / "export.csv", "data": tmp_path / "data", "shop": "new"}
    options = {"timezone": None, "dry_run": False, "columns": COLUMNS, "units": None, "settings": {}}
    with pytest.raises(DuecastError, match=r"export\.csv took more than 0 s"):
        upload.import_upload(upload.UploadRequest(**places, **options))
    assert not (tmp_path / "data").exists()


def test_an_upload_that_was_checked_before_a_colleagues_import_is_refused(gateway):
    def listed():
        return gateway.http.get("/v1/shops/new/imports").json()

    seen = listed()["revision"]
    send(gateway, column=COLUMNS, revision=seen, filename="../März (2).csv").raise_for_status()
    refused = send(gateway, EXPORT.replace("A,", "B,"), revision=seen)
    assert refused.status_code == 409 and "the shop's imports" in refused.text
    assert [one["files"] for one in listed()["imports"]] == [["_März (2).csv"]]
