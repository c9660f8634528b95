"""A simulated shop, the gateway and the commands on Kafka."""

import json
import shutil

from duecast.shop.clock import EPOCH
from duecast.storage.messages import Decided
from duecast_services.twin.simulated_shop import SimulatedShop
from tests.integration.plant import folded
from tests.stories import play, quick_shop, said
from tests.support import ROOT, duecast_json


def test_one_seed_gives_the_same_decisions_as_embedded_though_twin_and_gateway_are_killed(plant, tmp_path):
    shop = quick_shop("land", "twin", demand={"allowance": (4.0, 12.0)})
    embedded = play(tmp_path / "embedded", shop, hours=60, seed=7)
    expected = said(embedded, "decisions")
    assert {decided.quote.decision for decided in expected} == {"accept", "propose_later"}
    with plant.log() as log:
        SimulatedShop(
            log, "demo", shop, 7, start=EPOCH
        )  # It starts the shop's clock where the other's started.

    plant.start_workers()
    (gateway,) = plant.ready(plant.start("gateway"))
    twin = plant.start("twin", "--play", "demo", "--speed", "10")
    for share, mirrors_lost in ((0.4, False), (0.7, True)):
        plant.eventually(lambda share=share: len(plant.decisions()) > share * len(expected))
        plant.kill(twin, gateway)
        if mirrors_lost:
            shutil.rmtree(plant.folder / "mirror")
        plant.ready(*map(plant.restart, (twin, gateway)))
    plant.eventually(lambda: len(plant.decisions()) > len(expected))
    plant.stop(twin)
    plant.drained()

    made = plant.decisions()
    assert made[: len(expected)] == expected
    events, known = plant.read("events"), list(embedded.events("demo"))
    assert list({event.id: event for event in events}.values())[: len(known)] == known
    assert [decided.id for decided in made] == list({e.id: 0 for e in events if e.type == "order.arrived"})
    loads = folded(events)
    plant.eventually(lambda: plant.loads("demo") == loads)
    centers = plant.get(gateway, "/v1/shops/demo/workload").json()["work_centers"]
    for center, load in centers.items():
        assert (load["pool_load"], load["shop_load"]) == (loads[f"pool:{center}"], loads[f"shop:{center}"])


def test_import_quote_and_backup_work_on_kafka(plant, tmp_path):
    export = tmp_path / "export.csv"
    rows = [f"WO-{n},{center},2025-03-{n:02} {hour:02}:00,2025-03-{n:02} {hour + 2}:00"
            for n in range(13, 29) for center, hour in (("Saw", 8), ("Lathe", 12))]  # fmt: skip
    export.write_text("\n".join(["order,work_center,start,end", *rows]))
    plant.start_workers()

    imported = duecast_json("import", export, "--timezone", "UTC", env=plant.env, cwd=tmp_path)
    assert (imported["orders"], imported["work_centers"]) == (16, 2)
    sent = len(plant.read("events"))
    assert duecast_json("import", export, env=plant.env, cwd=tmp_path)["orders"] == 16
    assert len(plant.read("events")) == sent

    quote = duecast_json("quote", "--step", "Saw=2", "--step", "Lathe=2", env=plant.env)
    assert quote["as_of"] < quote["p50"] <= quote["p90"]
    assert quote["basis"]["position"] == sent

    assert plant.duecast("backup", tmp_path / "copy").returncode == 0
    again = duecast_json("quote", "--data", tmp_path / "copy", "--step", "Saw=2", cwd=ROOT)
    assert again["basis"]["position"] == sent + 1


def test_an_embedded_log_moves_onto_kafka_and_its_decisions_stand(plant, story):
    plant.start_workers()
    moved = duecast_json("migrate", "--data", story.folder, env=plant.env)
    assert moved["new"] == moved["entries"] == len(story.events) + len(story.decisions)
    plant.check_undisturbed(story)
    assert len(plant.decisions()) == len(story.decisions), "none was made a second time"
    assert json.loads(plant.duecast("migrate", "--data", story.folder, "--json").stdout)["new"] == 0

    with plant.log() as log:
        seen = set()
        for _, message in log.read(["events", "decisions"], limit=10**6):
            assert not isinstance(message, Decided) or (message.shop, message.id) in seen
            seen.add((message.shop, message.id))

    play(plant.folder / "other", quick_shop(), hours=1, seed=99, name=story.shops[0])
    assert "another history" in plant.duecast("migrate", "--data", plant.folder / "other").stderr
