"""Describes what Duecast offers its users, as lists of facts that a later release must keep.

`python -m tests.released.surface FOLDER` records them, for a new release.
"""

import dataclasses
import inspect
import json
import re
import sys
import typing
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import duecast
from tests.released.product import (
    DATA,
    EXAMPLE_EXPORT,
    EXAMPLE_SHOP,
    SHOP,
    busy_folder,
    command,
    command_json,
    get,
    post,
    serving,
)


class Surface:
    """What is offered may only grow. What a function, command or request requires may only shrink."""

    def __init__(self):
        self.offers = set()
        self.requires = {}

    def as_json(self):
        requires = {owner: sorted(names) for owner, names in sorted(self.requires.items())}
        return {"offers": sorted(self.offers), "requires": requires}


# Python names and parameters


def python_surface():
    surface = Surface()
    for name in duecast.__all__:
        value = getattr(duecast, name)
        surface.offers.add(name)
        if inspect.isclass(value) and issubclass(value, Exception):
            surface.offers |= {f"{name} is a {base.__name__}" for base in value.__mro__[1:]}
        elif callable(value):
            _add_signature(surface, name, value)
    _add_signature(surface, "Shop.changed", duecast.paper_shop().changed)
    for maker, method in ((duecast.run_study, "write"), (duecast.compare, "accuracy")):
        _add_signature(surface, f"{maker.__name__}().{method}", getattr(result_class(maker), method))
    return surface


def result_class(function):
    return typing.get_type_hints(function)["return"]


def _add_signature(surface, owner, function):
    required = surface.requires[owner] = set()
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        name, kind, default = parameter.name, parameter.kind, parameter.default
        if kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL):
            surface.offers.add(f"{owner} takes {kind.description} arguments")
            continue
        if kind != parameter.POSITIONAL_ONLY:
            surface.offers.add(f"{owner} takes {name}")
        if kind != parameter.KEYWORD_ONLY:
            surface.offers.add(f"{owner} takes {name} at position {position}")
        if default is parameter.empty:
            required.add(name)
        elif isinstance(default, tuple | list | dict):
            surface.offers |= {f"{owner}: the default {name} includes {item!r}" for item in default}
        elif default is None or isinstance(default, str | int | float):
            plain = int(default) if isinstance(default, float) and default.is_integer() else default
            surface.offers.add(f"{owner}: {name} defaults to {plain!r}")


# Attributes of results, and keys of JSON answers. Both are paths, in which `*` is any item of a collection.

# What results offer beside their stored fields.
COMPUTED = {
    "Shop": ["changed"],
    "read_export": ["report.lines"],
    "derive_orders": ["*.open", "*.due", "*.span"],
    "simulate": ["mean", "standard_error", "write_csv"],
    "play_runs": ["*.work"],
    "compare": ["accuracy"],
    "tune": ["norm", "shop.release", "best", "allowed", "trials.*.holds"],
}
# JSON objects whose keys are data, such as the names of work centers or forecasters.
_MAPS = {"loads", "forecasts", "forecasters", "pinball_loss_hours", "work_centers", "calendars", "mappings"}


def python_results():
    """A small result of each public function but `run_study`, which takes minutes."""
    export = duecast.read_export(EXAMPLE_EXPORT)
    orders = duecast.derive_orders(export.events)
    shop = duecast.load_shop(EXAMPLE_SHOP)
    paper = duecast.paper_shop().changed(negotiation={"rule": "none"})
    short = {"warm_up": 100, "hours": 200}
    results = duecast.simulate(paper, 2, 1, **short)
    comparison = duecast.compare(paper, ["land", "linear"], 1, runs=3, test_runs=2, **short)
    requested = datetime(2025, 7, 2, tzinfo=UTC)
    return {
        "Shop": shop,
        "paper_shop": paper,
        "read_export": export,
        "read_export with findings": duecast.read_export(DATA / "exports" / "sap_operations_de.csv").report,
        "derive_orders": orders,
        "quote_order": duecast.quote_order(shop, export.events, [("Saw", 60)], requested=requested),
        "simulate": results,
        "simulate().mean": results.mean,
        "simulate().standard_error": results.standard_error,
        "play_runs": list(duecast.play_runs(paper, 1, 1, loads=True, **short)),
        "compare": comparison,
        "compare().accuracy": comparison.accuracy("linear"),
        "tune": duecast.tune(paper, runs=2, step=3, **short),
    }


def stored_fields(kind):
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind)]
    return getattr(kind, "__struct_fields__", None) or getattr(kind, "_fields", ())


def paths(value, *, is_json, prefix=""):
    """The path of every field under this value."""
    is_map = not is_json or prefix.rstrip(".").rpartition(".")[2] in _MAPS
    if fields := stored_fields(type(value)):
        children = [(name, getattr(value, name)) for name in fields if not name.startswith("_")]
    elif isinstance(value, Mapping):
        children = [("*" if is_map else key, item) for key, item in value.items()]
    else:
        children = [("*", item) for item in value] if isinstance(value, list | tuple) else []
    found = set()
    for name, child in children:
        if name != "*":
            found.add(prefix + name)
        found |= paths(child, is_json=is_json, prefix=f"{prefix}{name}.")
    return found


def has_path(value, path):
    """Whether the path leads somewhere. It cannot be checked beyond a null or an empty collection."""
    reached = [value]
    for name in path.split("."):
        reached = [item for item in reached if item is not None]
        if not reached:
            return True
        if name == "*":
            reached = [item for items in reached for item in _items(items)]
            continue
        reached = [child for item in reached for child in _child(item, name)]
        if not reached:
            return False
    return True


def _items(collection):
    return collection.values() if isinstance(collection, Mapping) else collection


def _child(value, name):
    if isinstance(value, Mapping):
        return [value[name]] if name in value else []
    return [getattr(value, name)] if hasattr(value, name) else []


# Commands


def command_surface():
    """From `--help`, as a user sees it."""
    surface, level = Surface(), [()]
    with ThreadPoolExecutor(2) as pool:
        while level:
            helps = zip(level, pool.map(lambda words: command(*words, "--help"), level), strict=True)
            level = [(*words, name) for words, text in helps for name in _add_help(surface, words, text)]
    return surface


def _add_help(surface, words, text):
    """Add one command, and return the names of its subcommands."""
    owner = " ".join(["duecast", *words])
    surface.offers.add(owner)
    required = surface.requires[owner] = set()
    for position, (head, entry) in enumerate(_entries(text, "Arguments")):
        _add_parameter(surface, f"{owner} argument {position}", head, entry)
        if "..." in head:
            surface.offers.add(f"{owner} argument {position} repeats")
        if "required]" in entry:
            required.add(f"argument {position}")
    for head, entry in _entries(text, "Options"):
        flags = re.findall(r"(?:^|\s)(--?\w[\w-]*)", head)
        for flag in flags:
            _add_parameter(surface, f"{owner} {flag}", head, entry)
        if "required]" in entry:
            required.add(max(flags, key=len))
    return [head for head, _ in _entries(text, "Commands")]


def _entries(text, section):
    """Each entry of a section of the help: its first column, and its whole text on one line."""
    body = text.partition(f"\n{section}:\n")[2].partition("\n\n")[0]
    entries = [entry.strip() for entry in re.split(r"^  (?=\S)", body, flags=re.MULTILINE) if entry.strip()]
    return [(re.split(r"\s{2,}", entry)[0], " ".join(entry.split())) for entry in entries]


def _add_parameter(surface, name, head, entry):
    surface.offers.add(name)
    if "|" in head:
        surface.offers |= {f"{name} takes {choice}" for choice in head.split()[-1].strip("<>[]{}").split("|")}
    surface.offers |= {f"{name} reads {variable}" for variable in re.findall(r"var: (DUECAST_\w+)", entry)}


def command_answers(folder):
    """What each quick command prints with `--json`."""
    data, export = busy_folder(folder), DATA / "exports" / "erpnext_job_cards.csv"
    short = ["--runs", 2, "--warm-up", 100, "--hours", 200]
    book = folder / "book.csv"
    book.write_text("order,arrival,due,work_center,hours\nA,0,48,Saw,1\nA,0,48,Lathe,2\n")
    commands = {
        "backtest": ["backtest", export, "--out", folder / "backtest.csv"],
        "calibrate": ["calibrate", export, "--out", folder / "shop.toml"],
        "dead-letters": ["dead-letters", "--data", data],
        "import": ["import", export, "--data", folder / "new"],
        "model list": ["model", "list", "--data", data],
        "quote": ["quote", "--data", data, "--step", "Lathe=40", "--requested", "2025-07-04"],
        "simulate": ["simulate", *short],
        "simulate --orders": ["simulate", "--shop", EXAMPLE_SHOP, "--orders", book],
        "train": ["train", "--shop", EXAMPLE_SHOP, "--forecaster", "linear", "--runs", 3, "--test-runs", 2],
        "tune": ["tune", "--step", 3, *short],
    }
    with ThreadPoolExecutor(2) as pool:
        return dict(zip(commands, pool.map(lambda args: command_json(*args), commands.values()), strict=True))


# Routes, events and metrics


def route_surface(http):
    surface, document = Surface(), get(http, "/openapi.json")
    for path, methods in document["paths"].items():
        for method, route in methods.items():
            owner = f"{method.upper()} {path}"
            surface.offers.add(owner)
            parameters = route.get("parameters", [])
            surface.requires[owner] = {p["name"] for p in parameters if p.get("required")}
            for parameter in parameters:
                place = f"{owner} {parameter['in']} {parameter['name']}"
                _add_schema(surface, document, parameter["schema"], place, is_sent=True)
            for content in route.get("requestBody", {}).get("content", {}).values():
                _add_schema(surface, document, content["schema"], f"{owner} request", is_sent=True)
            for status, answer in route["responses"].items():
                for content in answer.get("content", {}).values():
                    schema = content.get("schema", {})
                    _add_schema(surface, document, schema, f"{owner} {status}", is_sent=False)
    return surface


def event_surface(http):
    surface, document = Surface(), get(http, "/events.schema.json")
    _add_schema(surface, document, document, "event", is_sent=True)
    return surface


def _add_schema(surface, document, schema, place, *, is_sent):
    """Fields go by their place and by an event's type, since the names of schemas are internal."""
    if reference := schema.get("$ref"):
        schema = document
        for key in reference.split("/")[1:]:
            schema = schema[key]
    fields = schema.get("properties", {})
    if tags := fields.get("type", {}).get("enum"):
        place += f"<{tags[0]}>"
    surface.offers.add(place)
    surface.offers |= {f"{place} = {choice}" for choice in schema.get("enum", ())}
    if fields and is_sent:
        surface.requires[place] = set(schema.get("required", ()))
    inner = [(option, place) for option in schema.get("anyOf", []) + schema.get("oneOf", [])]
    inner += [(schema.get(key), f"{place}.*") for key in ("items", "additionalProperties")]
    if not tags or place.startswith("event") or not tags[0].startswith("shop."):  # Once is enough for a shop.
        inner += [(field, f"{place}.{name}") for name, field in fields.items() if name != "type" or not tags]
    for part, part_place in inner:
        if isinstance(part, dict):
            _add_schema(surface, document, part, part_place, is_sent=is_sent)


def route_answers(http):
    """Real answers, for what the schema leaves vague or leaves out."""
    export = (DATA / "exports" / "erpnext_job_cards.csv").read_bytes()
    upload = http.post("/v1/shops/uploaded/imports", content=export)
    refusal = http.post(f"{SHOP}/events", json=[{"type": "unknown"}])
    assert refusal.status_code == 422
    assert "text/html" in http.get("/").raise_for_status().headers["content-type"]
    header = http.get(f"{SHOP}/orders.csv").raise_for_status().content.decode("utf-8-sig").splitlines()[0]
    return {
        "GET /healthz": get(http, "/healthz"),
        "GET /readyz": get(http, "/readyz"),
        "GET orders.csv": dict.fromkeys(header.split(",")),
        "POST imports": upload.raise_for_status().json(),
        "POST events, refused": refusal.json(),
        "POST quotes": post(http, f"{SHOP}/quotes", {"steps": [{"work_center": "Lathe", "hours": 4}]}),
    }


def metric_surface(http):
    surface, text = Surface(), http.get("/metrics").raise_for_status().text
    for name, kind in re.findall(r"^# TYPE (duecast_\w+) (\w+)", text, flags=re.MULTILINE):
        if not name.endswith("_created"):
            surface.offers.add(f"{name} is a {kind}")
    return surface


def record(target):
    def write(name, value):
        (target / f"{name}.json").write_text(json.dumps(value, indent=1) + "\n")

    def keys(answers):
        return {name: sorted(paths(answer, is_json=True)) for name, answer in answers.items()}

    write("python", python_surface().as_json())
    results = {
        name: sorted({*paths(result, is_json=False), *COMPUTED.get(name, ())})
        for name, result in python_results().items()
    }
    write("python_results", results)
    write("study", sorted(stored_fields(result_class(duecast.run_study))))
    write("commands", command_surface().as_json())
    with TemporaryDirectory() as folder:
        write("command_answers", keys(command_answers(Path(folder))))
    with TemporaryDirectory() as folder, serving(busy_folder(Path(folder))) as http:
        write("routes", route_surface(http).as_json())
        write("events", event_surface(http).as_json())
        write("route_answers", keys(route_answers(http)))
        write("metrics", metric_surface(http).as_json())


if __name__ == "__main__":
    record(Path(sys.argv[1]))
