"""A Tryton server of the tests' own, on loopback, and a shop's bookings through its JSON-RPC API."""

import os
import subprocess
from base64 import b64encode
from contextlib import ExitStack, contextmanager
from datetime import date, timedelta
from pathlib import Path

import httpx

from deploy.local import servers
from tests.services.feeds.postgres import running_postgres

PASSWORD = "only-for-tests"
# By category. Each operation is named after the category that it needs.
WORK_CENTERS = {"Sawing": ["Saw"], "Turning": ["Lathe 1", "Lathe 2"], "Inspection": ["Bench"]}
ROUTINGS = {"Shaft": ["Sawing", "Turning", "Inspection"], "Spacer": ["Sawing", "Inspection"]}


@contextmanager
def running_tryton(database, folder):
    """Tryton with a new database of this kind, and a company that can make the parts of `ROUTINGS`."""
    programs = Path(os.environ["DUECAST_TEST_TRYTON"]).resolve()
    (port,) = servers.free_ports(1)
    with ExitStack() as running:
        if database == "postgresql":
            postgres = running.enter_context(running_postgres())
            postgres.execute("ALTER DATABASE postgres SET timezone = 'America/Chicago'")
            name, url, uri = "postgres", postgres.url, postgres.url.removesuffix("postgres")
        else:
            (folder / "shop.sqlite").touch()
            name, url, uri = "shop", f"sqlite:///{folder / 'shop.sqlite'}", "sqlite://"
        (folder / "password").write_text(PASSWORD)
        env = {
            "TRYTOND_DATABASE__URI": uri,
            "TRYTOND_DATABASE__PATH": str(folder),
            "TRYTOND_WEB__LISTEN": f"127.0.0.1:{port}",
            "TRYTONPASSFILE": str(folder / "password"),
        }
        modules = ["--update", "production_work", "--activate-dependencies"]
        setup = [programs / "trytond-admin", "--database", name, "--email", "admin@example.com", *modules]
        subprocess.run(setup, env=env, stdin=subprocess.DEVNULL, check=True)
        server = servers.Process([programs / "trytond", "--database", name], port, folder / "tryton.log", env)
        running.enter_context(server).listening()
        http = httpx.Client(base_url=f"http://127.0.0.1:{port}/{name}/", timeout=120, trust_env=False)
        yield Tryton(running.enter_context(http), url)


class Tryton:
    """What a planner and the shop floor do in Tryton. `url` leads a feed to its database."""

    def __init__(self, http, url):
        self.http, self.url, self.context = http, url, {}
        user, session, _ = self._send("common.db.login", "admin", {"password": PASSWORD})
        http.headers["Authorization"] = "Session " + b64encode(f"admin:{user}:{session}".encode()).decode()
        currency = self._create("currency.currency", name="Euro", code="EUR", symbol="€")
        company = self._create(
            "company.company", party=self._create("party.party", name="Shop"), currency=currency
        )
        self._call("res.user", "write", [user], {"companies": [["add", [company]]], "company": company})
        self.context = {"company": company}
        (warehouse,) = self._search("stock.location", ["type", "=", "warehouse"])
        (location,) = self._search("stock.location", ["type", "=", "production"])
        (unit,) = self._search("product.uom", ["name", "=", "Unit"])
        floor = self._create("production.work.center", name="Floor", warehouse=warehouse)
        self._place = {"warehouse": warehouse, "location": location, "work_center": floor, "unit": unit}
        operations = {name: self._add_operation(name, floor, warehouse) for name in WORK_CENTERS}
        self._parts = {
            part: self._add_part(part, unit, [operations[name] for name in steps])
            for part, steps in ROUTINGS.items()
        }

    def order(self, part, quantity, due: date):
        """Enter a production and confirm it. Returns its number."""
        dates = {"planned_start_date": _date(date.today()), "planned_date": _date(due)}
        id = self._create("production", quantity=quantity, **self._parts[part], **self._place, **dates)
        self._call("production", "wait", [id])
        return self._call("production", "read", [id], ["number"])[0]["number"]

    def click(self, number, *buttons):
        """Press a production's buttons, such as "run" or "cancel"."""
        for button in buttons:
            self._call("production", button, self._search("production", ["number", "=", number]))

    def start(self, number, step):
        """Start a cycle of a production's work, counted from 0."""
        self._call("production.work", "start", [self._work(number, step)])

    def stop(self, number, step, took: timedelta | None = None):
        """End the running cycle. Tryton times it, unless `took` is typed in."""
        if took:
            duration = {"__class__": "timedelta", "seconds": took.total_seconds()}
            self._call("production.work.cycle", "write", self._running(number, step), {"duration": duration})
        self._call("production.work", "stop", [self._work(number, step)])

    def cancel_cycle(self, number, step):
        self._call("production.work.cycle", "cancel", self._running(number, step))

    def hours_by_order(self):
        """Tryton's own account of the time worked: the hours of each production's finished cycles."""
        done = [["state", "=", "done"]]
        fields = ["duration", "work.production.number"]
        hours = {}
        for cycle in self._call("production.work.cycle", "search_read", done, 0, None, None, fields):
            number = cycle["work."]["production."]["number"]
            hours.setdefault(number, []).append(cycle["duration"]["seconds"] / 3600)
        return hours

    def _add_operation(self, name, floor, warehouse):
        category = self._create("production.work.center.category", name=name)
        for center in WORK_CENTERS[name]:
            self._create(
                "production.work.center", name=center, parent=floor, category=category, warehouse=warehouse
            )
        return self._create("production.routing.operation", name=name, work_center_category=category)

    def _add_part(self, name, unit, operations):
        template = self._create(
            "product.template", name=name, type="goods", producible=True, default_uom=unit
        )
        product = self._create("product.product", template=template)
        output = {"product": product, "unit": unit, "quantity": 1}
        bom = self._create("production.bom", name=name, outputs=[["create", [output]]])
        steps = [["create", [{"operation": operation} for operation in operations]]]
        routing = self._create("production.routing", name=name, boms=[["add", [bom]]], steps=steps)
        return {"product": product, "bom": bom, "routing": routing}

    def _work(self, number, step):
        return self._search("production.work", ["production.number", "=", number])[step]

    def _running(self, number, step):
        work = self._work(number, step)
        return self._search("production.work.cycle", ["work", "=", work], ["state", "=", "running"])

    def _create(self, model, /, **values):
        return self._call(model, "create", [values])[0]

    def _search(self, model, *clauses):
        return self._call(model, "search", clauses, 0, None, None)

    def _call(self, model, method, *params):
        return self._send(f"model.{model}.{method}", *params, self.context)

    def _send(self, method, *params):
        response = self.http.post("rpc/", json={"id": 1, "method": method, "params": params})
        assert response.is_success and "error" not in response.json(), f"{method}: {response.text}"
        return response.json()["result"]


def _date(day):
    return {"__class__": "date", "year": day.year, "month": day.month, "day": day.day}
