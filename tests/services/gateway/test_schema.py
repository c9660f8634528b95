"""Answers and events fit the published schemas."""

import json
import subprocess
import sys
from pathlib import Path

import jsonschema

from duecast.storage.messages import encode
from tests.stories import play, quick_shop, said


def test_schemathesis_finds_no_server_error_and_no_answer_off_the_schema(gateway, tmp_path):
    settings = tmp_path / "schemathesis.toml"
    settings.write_text('[parameters]\n"path.shop" = "s"\n')
    command = [Path(sys.executable).with_name("schemathesis"), "--config-file", settings, "run"]
    command += [
        f"{gateway.address}/openapi.json",
        "--seed=1",
        "--max-examples=15",
        "--phases=examples,fuzzing",
    ]
    command += ["--checks=not_a_server_error,content_type_conformance,response_schema_conformance"]
    command += ["--exclude-path-regex=imports", "--suppress-health-check=all", "--generation-database=none"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == 0, done.stdout
    assert not [letter for letter in said(gateway.log, "dead_letters") if "internal error" in letter.reason]


def test_a_simulated_shops_events_fit_the_published_schema(gateway, tmp_path):
    schema = jsonschema.Draft202012Validator(gateway.http.get("/events.schema.json").json())
    for event in said(play(tmp_path / "played", quick_shop(), 8), "events"):
        schema.validate(json.loads(encode(event)))
    assert not schema.is_valid({"type": "order.arrived", "time": "2025-07-01T08:00:00Z", "order": "A"})
