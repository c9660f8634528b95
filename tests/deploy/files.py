"""The deployment's files, as data."""

import json
import os
import re

import yaml

from tests.support import ROOT


def compose(**shell):
    """The services, as Compose reads them in a shell that has these variables."""

    def value(found):
        return "$" if found[0] == "$$" else shell.get(found[1]) or found[2]

    text = re.sub(r"\$\$|\$\{(\w+):-(.*?)\}", value, (ROOT / "docker-compose.yml").read_text())
    return yaml.safe_load(text)["services"]


# The end-to-end tests need a shop at work on Kafka.
SHELL = {"DUECAST_PLAY": "demo", "DUECAST_SPEED": "20"}
if os.environ.get("DUECAST_TEST_STACK") == "docker":
    os.environ.update(SHELL)

COMPOSE = compose(**SHELL)
OURS = {name: service for name, service in COMPOSE.items() if "service" in service.get("command", ())}
DASHBOARDS = [json.loads(path.read_text()) for path in sorted(ROOT.glob("deploy/grafana/dashboards/*.json"))]
PANELS = [panel for dashboard in DASHBOARDS for panel in dashboard["panels"]]
ALERTS = {
    rule["alert"]: rule["expr"]
    for group in yaml.safe_load((ROOT / "deploy/prometheus/alerts.yml").read_text())["groups"]
    for rule in group["rules"]
}
