import subprocess
import sys
import zipfile
from pathlib import Path

from tests.support import ROOT, missing

UV = Path(sys.executable).with_name("uv")


def test_the_wheel_holds_every_recipe(tmp_path):
    if not UV.exists():
        missing("uv is needed to build the wheel")
    subprocess.run([UV, "build", "--wheel", "--python", sys.executable, "-o", tmp_path], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        queries = {name for name in wheel.namelist() if name.endswith(".sql")}
    assert queries >= {f"duecast_services/feeds/recipes/{name}.sql" for name in ("erpnext", "odoo", "tryton")}
