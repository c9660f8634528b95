import json
from datetime import datetime

from tests.support import ROOT

CASE = json.loads((ROOT / "tests/data/shop_model_cases.jsonl").read_text().splitlines()[-1])


def test_a_shop_with_every_feature_is_right_to_the_minute_on_kafka(plant, tmp_path):
    for event in CASE["events"]:
        plant.send_raw(json.dumps(event).encode(), b"plant")
    plant.start_workers()
    (tmp_path / "enquiry.json").write_text(json.dumps(CASE["enquiry"]))
    done = plant.duecast("quote", "--file", tmp_path / "enquiry.json", "--json")
    assert done.returncode == 0, done.stderr
    assert datetime.fromisoformat(json.loads(done.stdout)["p50"]) == datetime.fromisoformat(CASE["complete"])
