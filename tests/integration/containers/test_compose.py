"""docs/deployment.md, followed in a copy of what the image is built from."""

import json
import re
import secrets
import shutil
import subprocess

import httpx
import pytest

from qpd.testing.certificates import self_signed
from qpd.testing.child import free_ports
from tests.support.brokers import need_docker
from tests.support.cli import qpd
from tests.support.needs import ROOT, missing
from tests.support.pages import examples, run_script
from tests.support.simulated import request_for, write_cohort
from tests.support.stack import eventually

pytestmark = [pytest.mark.containers, pytest.mark.timeout(1800)]

SOURCES = ("deploy", "services", "requirements")
FILES = (".dockerignore", "pyproject.toml", "README.md", "LICENSE")


def compose_command():
    if subprocess.run(["docker", "compose", "version"], capture_output=True).returncode == 0:
        return "docker compose"
    return "docker-compose" if shutil.which("docker-compose") else missing("Docker Compose")


class Deployment:
    def __init__(self, root):
        for name in SOURCES:
            ignored = shutil.ignore_patterns("__pycache__", ".env", "*.pem")
            shutil.copytree(ROOT / name, root / name, ignore=ignored)
        for name in FILES:
            shutil.copy(ROOT / name, root / name)
        self.root, self.folder, self.compose = root, root / "deploy", compose_command()
        write_cohort(self.folder / "cohort.csv").chmod(0o644)
        keystore, self.ca_file = self_signed(self.folder)
        keystore.chmod(0o644)
        self.broker_port, self.web_port, self.tls_port = free_ports(3)
        self.variables = {
            "COMPOSE_PROJECT_NAME": f"qpd-test-{secrets.token_hex(4)}",
            "QPD_BROKER_PORT": self.broker_port,
            "QPD_WEB_PORT": self.web_port,
            "NORTH_PUBLIC_KEY": qpd("key", "new", "north", "--home", root / "north").out.strip(),
        }
        [settings] = examples("deployment.md", "Admit an institution", "ini")
        settings = re.sub(r"kafka\.example\.org|0\.0\.0\.0", "127.0.0.1", settings)
        (self.folder / ".env").write_text(settings.replace("9095", str(self.tls_port)))

    def run(self, script, **options):
        script = script.replace("docker compose", self.compose).replace("~/", f"{self.root}/")
        return run_script(script, self.folder, **self.variables, **options)

    def follow_the_page(self):
        headings = ("Start", "Open a ledger", "Admit an institution")
        script = "".join(each for name in headings for each in examples("deployment.md", name))
        said = self.run(f"{script}qpd transfer 100 --to north")
        (self.root / "password").write_text(re.search(r"shown only now: (\w+)", said)[1])

    def north(self, *arguments):
        options = f"ca={self.ca_file}&password_file={self.root / 'password'}"
        address = f"kafkas://north@127.0.0.1:{self.tls_port}?{options}"
        return qpd(*arguments, "--home", self.root / "north", "--broker", address).json

    def containers(self):
        found = json.loads(self.run("docker inspect $(docker compose ps --quiet)"))
        return {each["Config"]["Labels"]["com.docker.compose.service"]: each for each in found}

    def await_health(self):
        def is_healthy():
            states = self.containers()
            names = ("broker", "processor", "custodian", "web")
            return all(states[name]["State"]["Health"]["Status"] == "healthy" for name in names)

        eventually(is_healthy, "healthy containers")


@pytest.fixture(scope="module")
def deployment(tmp_path_factory):
    need_docker()
    deployment = Deployment(tmp_path_factory.mktemp("compose"))
    try:
        deployment.follow_the_page()
        deployment.await_health()
        yield deployment
    finally:
        print(deployment.run("docker compose logs --no-color --tail 30 | cut -c-400", expect=None))
        deployment.run("docker compose down --volumes --timeout 1", expect=None)
        # Layers that are left without a name stay, for the next build.
        images = 'docker images --format "{{.Repository}}" "$COMPOSE_PROJECT_NAME*"'
        deployment.run(f"docker rmi --no-prune $({images})", expect=None)


def test_a_member_is_served_over_tls_and_the_ledger_outlives_its_containers(deployment):
    first = deployment.north(*request_for("x0"))
    deployment.run("docker compose down && docker compose up --detach")
    deployment.await_health()
    second = deployment.north(*request_for("x1"))

    audit = deployment.north("audit", "--json")
    assert audit["tests"] == 3
    assert audit["balances"]["north"] == 100 - first["cost"] - second["cost"]

    def shown():
        try:
            url = f"http://127.0.0.1:{deployment.web_port}/api/ledgers"
            return audit["head"] in httpx.get(url, trust_env=False).text
        except httpx.TransportError:
            return False

    eventually(shown, "the web pages to reach the head")
    assert deployment.run("docker compose exec -T web qpd token new journal --auditor")


def test_ports_are_on_loopback_and_each_service_has_only_its_own_secrets(deployment):
    containers = deployment.containers()
    ports = [each["NetworkSettings"]["Ports"] or {} for each in containers.values()]
    bound = [
        binding["HostIp"] for each in ports for port in each.values() for binding in port or ()
    ]
    assert bound == ["127.0.0.1"] * 3

    passwords = dict(
        re.findall(r"QPD_(\w+)_PASSWORD=(\w+)", (deployment.folder / ".env").read_text())
    )
    for name in ("processor", "custodian", "web"):
        settings = json.dumps(containers[name]["Config"])
        assert [each for each in passwords if passwords[each] in settings] == [name.upper()]
        inside = f"docker compose exec -T {name}"
        user, *keys = deployment.run(f"{inside} sh -c 'id -u; find . -name \"*.pem\"'").split()
        assert user == "10001"
        assert [re.search(r"keys/(\w+)", key)[1] for key in keys] == [name] * (name != "web")
