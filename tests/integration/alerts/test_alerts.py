"""deploy/alerts.yaml, against Prometheus's own tool and against what the services export."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml

from tests.support.brokers import bootstrap  # noqa: F401
from tests.support.needs import ROOT, missing
from tests.support.serving import serving
from tests.support.stack import shared_stack

ALERTS = ROOT / "deploy" / "alerts.yaml"
CASES = Path(__file__).with_name("cases.yaml")
RULES = {
    rule["alert"]: rule["expr"] for rule in yaml.safe_load(ALERTS.read_text())["groups"][0]["rules"]
}


def promtool(*arguments, text=None):
    tool = shutil.which("promtool") or missing("promtool, from Prometheus")
    done = subprocess.run([tool, *arguments], input=text, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_prometheus_accepts_the_rules_and_they_fire_when_they_should():
    assert f"{len(RULES)} rules found" in promtool("check", "rules", ALERTS)
    assert "1 rule files found" in promtool("check", "config", ALERTS.with_name("prometheus.yaml"))
    promtool("test", "rules", CASES)


def test_every_alert_fires_in_a_case_and_has_a_row_in_the_runbook():
    cases = yaml.safe_load(CASES.read_text())["tests"]
    checks = [check for case in cases for check in case.get("alert_rule_test", ())]
    assert {check["alertname"] for check in checks if check.get("exp_alerts")} == set(RULES)
    runbook = (ROOT / "docs" / "runbook.md").read_text()
    assert re.findall(r"^\| `(Qpd\w+)`", runbook, re.MULTILINE) == list(RULES)


@pytest.mark.kafka
def test_running_services_export_every_metric_that_a_rule_names(
    bootstrap,  # noqa: F811
    pytestconfig,
    tmp_path_factory,
):
    stack = shared_stack(bootstrap, pytestconfig, tmp_path_factory)
    ledger, folder = stack.open_ledger(), tmp_path_factory.mktemp("server")
    with serving(folder, broker=stack.address, ledger=ledger.id, read_only=True) as served:
        texts = [served.http.get("/metrics").text]
    texts += [stack.processor.get("/metrics"), stack.custodian.get("/metrics")]

    exported = [set(re.findall(r"^# TYPE (\w+)", text, re.MULTILINE)) for text in texts]
    assert set(re.findall(r"qpd_\w+", " ".join(RULES.values()))) - set.union(*exported) == set()
    assert {"qpd_ready", "qpd_halted", "qpd_events_topic_unsafe"} <= set.intersection(*exported)
    promtool("check", "metrics", text=texts[0])
