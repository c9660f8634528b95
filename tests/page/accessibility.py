"""Checks what a page shows against WCAG 2.2 AA and common good practice, with axe-core."""

import shutil
import subprocess
from functools import cache
from hashlib import sha256
from pathlib import Path

from filelock import FileLock

from tests.support import ROOT, missing

_HERE = Path(__file__).parent
_GRAVE = ("serious", "critical")
_RUN = """async () => (await axe.run(document, {
    resultTypes: ["violations"],
    preload: false,
    runOnly: ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa", "wcag22aa", "best-practice"],
})).violations"""


def check_accessible(page):
    """Fail on any serious or critical finding in the view that is shown now. Call it once that has loaded."""
    found = findings(page)
    assert not found, f"{page.title()} is not accessible:\n" + "\n".join(found)


def findings(page, impacts=_GRAVE):
    """Each finding of these impacts as a line: the rule, the element, and what is wrong with it."""
    if page.evaluate("typeof axe") == "undefined":
        page.evaluate(_axe())  # The page's own policy allows no script tag from elsewhere.
    return [
        f"{rule['id']} at {node['target']}, {node['html'][:120]}: {' '.join(node['failureSummary'].split())}"
        for rule in page.evaluate(_RUN)
        for node in rule["nodes"]
        if node["impact"] in impacts
    ]


@cache
def _axe():
    """The checker's source, fetched by npm the first time."""
    lock = _HERE / "package-lock.json"
    folder = ROOT / ".cache" / f"axe-{sha256(lock.read_bytes()).hexdigest()[:8]}"
    script = folder / "axe.min.js"
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder.with_suffix(".lock")):
        if not script.exists():
            if shutil.which("npm") is None:
                missing("npm, which fetches the accessibility checker, is not on the PATH")
            for file in (_HERE / "package.json", lock):
                shutil.copy(file, folder)
            done = subprocess.run(
                ["npm", "ci", "--no-audit", "--no-fund"], cwd=folder, capture_output=True, text=True
            )
            assert done.returncode == 0, f"npm could not fetch axe-core:\n{done.stderr[-2000:]}"
            (folder / "node_modules" / "axe-core" / script.name).rename(script)
    return script.read_text(encoding="utf-8")
