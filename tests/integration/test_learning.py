import json

from duecast.orders import events as ev
from duecast.quoting.learned_history import STILL_LEARNING
from duecast.shop.clock import EPOCH
from tests.importing.sheets import as_csv
from tests.services.feeds.imported import OPEN_SHOP, DataFolder, history


def test_the_training_service_learns_an_import_as_a_data_folder_does(plant, tmp_path):
    def quote():
        done = plant.duecast("quote", "--step", "Mill=1", "--json")
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    rows, folder = history(1, 111), DataFolder(tmp_path / "data", OPEN_SHOP)
    (export := tmp_path / "export.csv").write_text(as_csv(rows))
    with plant.log() as log:
        log.append([ev.ShopConfigured(v=1, id="shop", shop="default", time=EPOCH, definition=OPEN_SHOP)])
        plant.start_workers()
        assert plant.duecast("import", export).returncode == 0
        assert STILL_LEARNING in quote()["basis"]["note"]
        training = plant.start("training", "--train-every", "0")
        began = plant.eventually(lambda: log.of_type("default", "learning.began"))[0].message
        plant.kill(training)
        plant.restart(training)
        plant.eventually(lambda: log.seq_of("default", ev.learned_id(began.id)))
    learned = quote()
    folder.add(rows)
    assert STILL_LEARNING not in (learned["basis"]["note"] or "")
    assert learned["p90"] == folder.quote("Mill").p90.isoformat().replace("+00:00", "Z")
