"""Nothing that release 0.1.0 offered may go missing. Additions pass, unless they are required."""

import json

import pytest

import duecast
from tests.released import surface
from tests.released.product import DATA, SHOP, busy_folder, get, serving


def released(name):
    return json.loads((DATA / "released" / "0.1.0-surface" / f"{name}.json").read_text())


def assert_offers(now, name):
    then = released(name)
    gone = sorted(set(then["offers"]) - now.offers)
    assert not gone, "\n".join(["Gone since the release:", *gone])
    newly_required = [
        f"{owner}: {required}"
        for owner, names in then["requires"].items()
        for required in now.requires.get(owner, set()) - set(names)
    ]
    assert not newly_required, "\n".join(["Required since the release:", *newly_required])


def assert_has_paths(results, name):
    gone = [
        f"{owner}: {path}"
        for owner, paths in released(name).items()
        for path in paths
        if not surface.has_path(results[owner], path)
    ]
    assert not gone, "\n".join(["Gone since the release:", *gone])


@pytest.fixture(scope="module")
def http(tmp_path_factory):
    with serving(busy_folder(tmp_path_factory.mktemp("surface"))) as client:
        yield client


def test_python_names_and_parameters():
    assert_offers(surface.python_surface(), "python")


def test_attributes_of_python_results():
    assert_has_paths(surface.python_results(), "python_results")


def test_attributes_of_a_study():
    """The quickest study takes minutes, so this looks at the class that `run_study` says it returns."""
    study = surface.result_class(duecast.run_study)
    assert set(released("study")) <= {*surface.stored_fields(study), *dir(study)}


def test_commands_arguments_flags_and_their_variables():
    assert_offers(surface.command_surface(), "commands")


def test_keys_of_json_output(tmp_path):
    assert_has_paths(surface.command_answers(tmp_path), "command_answers")


def test_routes_parameters_and_fields(http):
    assert_offers(surface.route_surface(http), "routes")


def test_event_types_and_fields(http):
    assert_offers(surface.event_surface(http), "events")


def test_keys_of_real_answers(http):
    assert_has_paths(surface.route_answers(http), "route_answers")


def test_metric_names(http):
    get(http, f"{SHOP}/workload")  # This waits until the gateway has caught up with the log.
    assert_offers(surface.metric_surface(http), "metrics")
