import csv

from duecast.orders.order import derive_orders
from duecast.shop.file import load_shop
from examples.make_pump_plant import example_rows
from tests.stories import play, said
from tests.support import ROOT


def test_the_plants_export_is_what_its_shop_file_gives():
    with (ROOT / "examples/pump_plant.csv").open(newline="") as file:
        assert list(csv.reader(file)) == [list(map(str, row)) for row in example_rows()]


def test_the_simulated_plant_tells_its_parts_material_and_components(tmp_path):
    shop = load_shop(ROOT / "examples/pump_plant.toml").changed(
        forecasting={"forecasters": ["twin"], "futures": 5}
    )
    log = play(tmp_path, shop, 900)
    orders = {order.name: order for order in derive_orders(said(log, "events"))}
    pumps = [order for order in orders.values() if order.part == "Pump" and order.completed]
    assert pumps and not said(log, "dead_letters")
    for pump in pumps:
        casing, impeller = (orders[name] for name in pump.needs)
        assert (casing.part, impeller.part) == ("Casing", "Impeller")
        assert casing.operations[0].step.not_before is not None
        assert pump.operations[0].start >= max(casing.completed, impeller.completed)
