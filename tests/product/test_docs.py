"""Runs each page's `sh` and `python` blocks in order, and checks its links."""

import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
import typer

from duecast.orders.events import ShopEvent
from duecast_services.cli.main import build
from tests.servers import Gateway
from tests.support import ROOT, free_port

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    script, python, port = ["set -euo pipefail"], [], free_port()
    for language, code in blocks(page):
        code = re.sub(r"(?<=:)8000\b|(?<=--port )8000\b", str(port), code)
        if language == "sh":
            script.append(code)
        else:  # A page's Python blocks share their names, as in a notebook.
            python.append(code)
    (tmp_path / "page.py").write_text("\n".join(python), encoding="utf-8")
    script.append(f"{sys.executable} page.py")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    with (tmp_path / "output").open("w") as output:
        options = {"cwd": tmp_path, "stdout": output, "stderr": output, "env": os.environ | {"PATH": path}}
        shell = subprocess.Popen(["bash", "-c", "\n".join(script)], start_new_session=True, **options)
        try:
            assert shell.wait() == 0, (tmp_path / "output").read_text()
        finally:
            with suppress(ProcessLookupError):  # Servers that the page started.
                os.killpg(shell.pid, signal.SIGKILL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings], anchor


def test_the_reference_names_every_command_route_and_event(tmp_path):
    with Gateway(tmp_path) as gateway:
        routes = [
            path.replace("/v1/shops/{shop}/", "")
            for path in gateway.http.get("/openapi.json").json()["paths"]
        ]
    commands = [f"`duecast {name}" for name in typer.main.get_command(build()).commands]
    events = [kind.__struct_config__.tag for kind in ShopEvent.__args__]
    reference = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    assert [name for name in routes + commands + events if name not in reference] == []
