"""What can be checked without Docker, Prometheus or Grafana."""

import json
import re
import subprocess
import sys

import yaml

from streams.clock import Clock
from streams.metrics import Metrics
from tests.support.manual import ROOT, page, section, table_rows

SERVICES = yaml.safe_load(page("docker-compose.yml"))["services"]
RULES = yaml.safe_load(page("deploy/prometheus/alerts.yml"))["groups"][0]["rules"]
MANUAL = page("docs/monitoring.md")


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout


def test_the_compose_file_fits_its_schema():
    python("-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec", "docker-compose.yml")


def test_ports_are_on_loopback_and_mounted_folders_exist():
    for service in SERVICES.values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        folders = [volume.split(":")[0] for volume in service.get("volumes", []) if volume.startswith("./")]
        assert all((ROOT / folder).is_dir() for folder in folders)


def test_the_image_has_its_files_and_is_not_root():
    dockerfile = page("deploy/Dockerfile")
    sources = " ".join(re.findall(r"(?m)^COPY (.+) \S+$", dockerfile)).split()
    assert "streams" in sources
    assert [source for source in sources if not (ROOT / source).exists()] == []
    assert int(re.findall(r"(?m)^USER (\d+)$", dockerfile)[-1]) > 0


def test_the_dashboard_is_what_its_script_builds():
    built = python("deploy/grafana/build_dashboard.py")
    assert json.loads(built) == json.loads(page("deploy/grafana/dashboards/dispatcher.json"))


def test_the_manual_lists_every_metric_and_the_alerts_use_only_those():
    served = set(re.findall(r"# TYPE dispatcher_(\w+)", Metrics(Clock()).render().decode()))
    assert {row[0].strip("`") for row in table_rows(section(MANUAL, "Metrics"))} == served
    used = re.findall(r"dispatcher_(\w+)", " ".join(rule["expr"] for rule in RULES))
    assert {re.sub("_(bucket|sum|count)$", "", name) for name in used} <= served


def test_every_alert_is_in_the_manual_and_has_a_case():
    alerts = {rule["alert"]: rule["labels"]["severity"] for rule in RULES}
    assert {row[0].strip("`"): row[1] for row in table_rows(section(MANUAL, "Alerts"))} == alerts
    assert set(re.findall(r"alertname: (\w+)", page("deploy/prometheus/alerts_test.yml"))) == alerts.keys()
