"""What can be checked of the deployment without starting anything."""

import json
import re
import shutil
import subprocess
import tomllib
from importlib.metadata import files

import jsonschema
import pytest
import yaml

from duecast_services.cli.commands.service import ServiceName
from duecast_services.gateway.access import Access
from duecast_services.runtime.kafka.first_start import write_secrets
from tests.deploy.files import ALERTS, COMPOSE, DASHBOARDS, OURS, PANELS
from tests.support import ROOT, missing

DOCKERFILE = (ROOT / "deploy/Dockerfile").read_text()


def passes(*command):
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_compose_file_follows_the_specification():
    # Only its copy of the schema: its command needs a newer Click than Faust allows.
    file = next(file for file in files("check-jsonschema") if file.name == "compose-spec.json")
    schema, compose = json.loads(file.read_text()), yaml.safe_load((ROOT / "docker-compose.yml").read_text())
    jsonschema.validate(compose, schema)
    compose["services"]["gateway"]["health_check"] = {}
    with pytest.raises(jsonschema.ValidationError, match="health_check"):
        jsonschema.validate(compose, schema)


def test_compose_runs_every_service_with_a_health_check_and_a_restart_policy():
    assert OURS.keys() == set(ServiceName)
    for name in COMPOSE.keys() - {"secrets"}:
        assert COMPOSE[name]["healthcheck"]["test"]
        assert COMPOSE[name]["restart"] == "unless-stopped"


def test_images_are_pinned_and_ours_does_not_run_as_root():
    images = [service["image"] for service in COMPOSE.values() if "build" not in service]
    for image in images + re.findall(r"^FROM (\S+)", DOCKERFILE, re.MULTILINE):
        assert re.search(r":v?\d+\.\d+\.\d+", image), image
    assert re.findall(r"^USER (\S+)", DOCKERFILE, re.MULTILINE) == ["10001:10001"]
    tested = re.search(
        r"kafka_2.13</artifactId>\s*<version>(.*?)<", (ROOT / "deploy/kafka/pom.xml").read_text()
    )
    assert COMPOSE["kafka"]["image"] == f"apache/kafka:{tested[1]}"


def test_the_image_is_built_from_all_that_the_wheel_needs():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    wheel = project["tool"]["hatch"]["build"]["targets"]["wheel"]
    needed = [*wheel["packages"], *wheel.get("force-include", ()), *project["project"]["license-files"]]
    sent = re.findall(r"^!(.+)", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    assert {path.split("/")[0] for path in [*needed, project["project"]["readme"]]} <= set(sent)


def test_ports_are_on_loopback_mounts_exist_and_no_secret_is_built_in():
    for service in COMPOSE.values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
        mounts = dict(volume.split(":")[:2] for volume in service.get("volumes", ()))
        assert all((ROOT / source).is_dir() for source in mounts if source.startswith("."))
        for name, value in service.get("environment", {}).items():
            if re.search("PASSWORD|TOKEN|SECRET", name):
                assert value.startswith(mounts["secrets"] + "/")


def test_secrets_are_made_once_and_prometheus_may_only_read(tmp_path):
    write_secrets(tmp_path)
    first = {path.name: path.read_text() for path in tmp_path.iterdir()}
    assert len(set(first.values())) == 4
    assert COMPOSE["grafana"]["environment"]["GF_SECURITY_ADMIN_PASSWORD__FILE"].split("/")[-1] in first
    assert (
        Access("127.0.0.1", tmp_path / "tokens.toml").grant(f"Bearer {first['prometheus-token']}").read_only
    )

    (tmp_path / "gateway-token").unlink()
    write_secrets(tmp_path)
    assert [name for name, old in first.items() if (tmp_path / name).read_text() != old] == ["gateway-token"]


@pytest.mark.parametrize(
    "command",
    [
        "check config --syntax-only deploy/prometheus/prometheus.yml",
        "check rules deploy/prometheus/alerts.yml",
        "test rules tests/deploy/alerts.yml",
    ],
)
def test_promtool_accepts(command):
    if not shutil.which("promtool"):
        missing("promtool, from the prometheus package, is not installed")
    passes("promtool", *command.split())


def test_each_alert_is_tested_and_explained():
    for page in ("tests/deploy/alerts.yml", "docs/kafka.md"):
        assert [name for name in ALERTS if name not in (ROOT / page).read_text()] == []


def test_grafana_is_given_the_dashboards_and_the_source_that_they_name():
    provisioning = ROOT / "deploy/grafana/provisioning"
    (source,) = yaml.safe_load((provisioning / "datasources/prometheus.yml").read_text())["datasources"]
    (provider,) = yaml.safe_load((provisioning / "dashboards/duecast.yml").read_text())["providers"]
    assert {panel["datasource"]["uid"] for panel in PANELS} == {source["uid"]}
    assert f"./deploy/grafana/dashboards:{provider['options']['path']}:ro" in COMPOSE["grafana"]["volumes"]
    assert len({dashboard["uid"] for dashboard in DASHBOARDS}) == 3
