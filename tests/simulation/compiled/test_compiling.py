"""The kernel under each way of compiling it. Each runs in a process of its own, as Numba reads them once."""

import os
import pkgutil
import subprocess
import sys
from math import inf

import numba
import pytest
from hypothesis import given
from hypothesis import strategies as st

from duecast.shop import load, rules
from duecast.simulation import draws
from duecast.simulation.compiled import kernel
from duecast.simulation.compiled.kernel import compiling, entry, shared_rules
from tests.support import ROOT

AGREEMENT = [
    "tests/simulation/test_engines_agree.py",
    "tests/simulation/test_enquiry_futures.py",
    "tests/simulation/test_futures.py",
    "tests/simulation/test_shop_rules.py",
    "tests/simulation/test_who_starts.py",
]
# An order for a center that the shop does not have, put in behind the checks of input.
WRONG_CENTER = """
from duecast.shop.jobs import Job, Step
from duecast.shop.paper import paper_shop
from duecast.simulation.compiled.engine import CompiledEngine

engine = CompiledEngine(paper_shop(), book=[Job("W1", (Step("M1", 1.0),), 9.0, 0.0)], pauses=False)
engine._state.steps["center"] = len(engine._state.centers)
engine.advance()
"""


def python(*arguments, **variables):
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=ROOT, env=os.environ | variables, capture_output=True, text=True)


@pytest.mark.long
def test_with_bounds_checks_the_engines_agree_and_a_wrong_index_is_caught(tmp_path):
    """Without private features too, so that one compilation also tries what a newer Numba would get."""
    checked = {"NUMBA_BOUNDSCHECK": "1", "DUECAST_PUBLIC_NUMBA": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    agreement = python("-m", "pytest", "-qx", "-p", "no:cacheprovider", *AGREEMENT, **checked)
    assert agreement.returncode == 0, agreement.stdout + agreement.stderr
    assert "IndexError: index is out of bounds" in python("-c", WRONG_CENTER, **checked).stderr


def test_the_private_feature_is_used_only_where_it_was_tried_and_is_allowed():
    tried = max(compiling.TRIED_VERSIONS)
    assert "_nrt" in compiling.options_for(tried, public_only=False)
    assert "_nrt" not in compiling.options_for(tried, public_only=True)
    assert "_nrt" not in compiling.options_for((tried[0], tried[1] + 1), public_only=False)


def test_the_pinned_numba_has_been_tried():
    """Otherwise an upgrade would make the engine slower without a word."""
    pins = dict(line.split("==") for line in (ROOT / "requirements.lock").read_text().split() if "==" in line)
    major, minor = map(int, pins["numba"].split(".")[:2])
    assert (major, minor) in compiling.TRIED_VERSIONS


@pytest.mark.parametrize("home", [load, rules, draws, *entry.COMPILED_MODULES], ids=lambda m: m.__name__)
def test_a_change_in_any_compiled_source_compiles_the_kernel_again(home, monkeypatch):
    before, source = entry.fingerprint(), entry.getsource
    monkeypatch.setattr(entry, "getsource", lambda module: "changed" if module is home else source(module))
    assert entry.fingerprint() != before


def test_every_module_of_the_kernel_is_watched_for_changes():
    watched = {module.__name__.rpartition(".")[2] for module in entry.COMPILED_MODULES}
    assert {module.name for module in pkgutil.iter_modules(kernel.__path__)} - watched == {"entry", "memory"}


def test_a_kernel_compiled_in_one_way_is_never_loaded_for_another(monkeypatch):
    fingerprints = set()
    for bounds_checks in (None, 1):
        for public_only in (False, True):
            options = compiling.options_for(max(compiling.TRIED_VERSIONS), public_only)
            monkeypatch.setattr(numba.config, "BOUNDSCHECK", bounds_checks)
            monkeypatch.setattr(compiling, "OPTIONS", options)
            fingerprints.add(entry.fingerprint())
    assert len(fingerprints) == 4


@numba.njit
def compiled_on_tick(hours):
    return shared_rules.on_tick(hours)


@given(st.floats(-1e12, 1e12) | st.integers(0, 10**6).map(lambda ticks: (ticks + 0.5) / rules.TICKS))
def test_both_engines_round_a_time_alike(hours):
    assert compiled_on_tick(hours) == rules.on_tick(hours)


def test_a_time_that_never_comes_stays_infinite():
    assert compiled_on_tick(inf) == inf
