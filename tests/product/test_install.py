"""Duecast outside its checkout. The dependencies are this environment's, so nothing heavy is fetched."""

import json
import os
import shutil
import site
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import duecast
from duecast.simulation.compiled.futures import warm_up
from duecast.simulation.compiled.kernel import entry
from tests.servers import running
from tests.support import ROOT, eventually, missing

UV = Path(sys.executable).with_name("uv")
SOURCES = ["shared", "services", "examples", "pyproject.toml", "README.md", "LICENSE"]


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def lend_compiled_kernel(packages):
    """Spare an installed copy a minute's compiling. It takes the kernel only if its source is the same."""
    warm_up()
    cache = packages / "duecast" / "simulation" / "compiled" / "kernel" / "__pycache__"
    cache.mkdir(exist_ok=True)
    for file in Path(entry.execute.stats.cache_path).glob("*.nb[ci]"):
        shutil.copy(file, cache)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_imports_quotes_and_serves_its_page(source, tmp_path):
    if not (UV.exists() and shutil.which("git")):
        missing("uv and git are needed to build and install")
    clone, venv = tmp_path / "clone", tmp_path / "venv"
    clone.mkdir()
    for name in SOURCES:
        junk = shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / name, clone / name, ignore=junk) if (ROOT / name).is_dir() else shutil.copy(
            ROOT / name, clone
        )
    if source == "wheel":
        run(UV, "build", "--wheel", "--python", sys.executable, cwd=clone)
        (target,) = (clone / "dist").glob("*.whl")
        tops = {name.split("/")[0].split("-")[0] for name in zipfile.ZipFile(target).namelist()}
        assert tops == {"duecast", "duecast_services"}
    else:
        git = ["git", "-c", "user.name=Test", "-c", "user.email=test@example.com", "-C", clone]
        for step in ["init"], ["add", "."], ["commit", "-m", "A copy"]:
            run(*git, *step)
        target = f"git+{clone.as_uri()}"
    run(sys.executable, "-m", "venv", "--without-pip", venv)
    run(UV, "pip", "install", "--python", venv / "bin" / "python", "--no-deps", target)
    next(venv.glob("lib/*/site-packages")).joinpath("dependencies.pth").write_text(site.getsitepackages()[0])
    shutil.rmtree(clone)
    lend_compiled_kernel(next(venv.glob("lib/*/site-packages")))

    command = [venv / "bin" / "duecast"]
    options = {
        "cwd": tmp_path,
        "env": {key: value for key, value in os.environ.items() if key != "PYTHONPATH"},
    }
    assert str(venv) in run(
        venv / "bin" / "python", "-c", "import duecast; print(duecast.__file__)", **options
    )
    run(*command, "example", **options)
    assert (
        json.loads(run(*command, "import", "examples/machine_shop.csv", "--json", **options))["orders"] > 100
    )
    quote = json.loads(run(*command, "quote", "--step", "Lathe=4", "--json", **options))
    assert quote["as_of"] < quote["p90"]
    with running("demo", "--train-every", 0, command=command, **options) as (_, http):
        assert "<title>" in http.get("/").text and http.get("/page/words.js").is_success
        assert http.get("/v1/examples/export.csv").content == (ROOT / "examples/pump_plant.csv").read_bytes()
        eventually(lambda: http.get("/v1/shops/demo/decisions").json()["decisions"])


def test_every_public_name_is_there_and_documented():
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert all(callable(getattr(duecast, name)) and f"`{name}" in page for name in duecast.__all__)
