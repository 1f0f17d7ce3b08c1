"""A broker with TLS, logins and the shipped ACLs, where every role has a login and a folder."""

import itertools
import secrets
import shutil
from contextlib import ExitStack

import pytest

from qpd.home import Home
from qpd.testing.service import Service
from tests.support.brokers import local_broker
from tests.support.cli import qpd
from tests.support.simulated import write_cohort

LOGINS = {
    "processor": "processor",
    "custodian": "custodian",
    "manager": "member",
    "north": "member",
    "south": "member",
    "east": "member",
    "auditor": "auditor",
}


class Secured:
    def __init__(self, broker, folder, plain_password):
        self.broker, self.folder, self.plain_password = broker, folder, plain_password
        self._numbers = itertools.count()
        self.password_file("admin").write_text(broker.users["admin"])
        qpd("topics", "create", "--partitions", 3, *self.login("admin"))
        for user, role in LOGINS.items():
            self.grant(user, role)
        self.keys = {
            role: qpd("key", "new", role, "--home", folder / role).out.strip()
            for role in ("manager", "custodian", "processor")
        }

    def password_file(self, user):
        return self.folder / f"{user}.password"

    def address(self, user):
        options = f"ca={self.broker.ca_file}&password_file={self.password_file(user)}"
        return f"kafkas://{user}@{self.broker.bootstrap}?{options}"

    def login(self, user):
        return ["--broker", self.address(user)]

    def grant(self, user, role):
        asked = ["acls", "grant", user, "--role", role, "--new-password", "--json"]
        password = qpd(*asked, *self.login("admin")).json["password"]
        self.password_file(user).write_text(password)
        self.broker.users[user] = password

    def place(self, user, home):
        return ["--home", home, "--timeout", 300, *self.login(user)]

    def open_ledger(self, table, *terms):
        """Returns its ID, and the options of its manager and of its custodian."""
        name, places = f"ledger-{next(self._numbers)}", {}
        for role in ("manager", "custodian"):
            home = Home(self.folder / role / name)
            shutil.copytree(Home(self.folder / role).keyring.folder, home.keyring.folder)
            places[role] = self.place(role, home.path)
        keys = [f"--{role}-key={self.keys[role]}" for role in ("custodian", "processor")]
        ledger = qpd("init", *keys, *terms, "--json", *places["manager"]).json["ledger"]
        qpd("deposit", table, "--ledger", ledger, *places["custodian"])
        return ledger, places["manager"], places["custodian"]


@pytest.fixture(scope="session")
def secured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("secured")
    with ExitStack() as running:
        users = {"admin": secrets.token_hex(16)}
        # The librdkafka under Debian's kcat is too old for SCRAM on Kafka 4.
        plain_password = secrets.token_hex(16)
        settings = {
            "sasl.enabled.mechanisms": "SCRAM-SHA-512,PLAIN",
            "listener.name.client.plain.sasl.jaas.config": "org.apache.kafka.common.security."
            f'plain.PlainLoginModule required user_north="{plain_password}";',
        }
        broker = running.enter_context(local_broker(users=users, tls=True, settings=settings))
        stack = Secured(broker, folder, plain_password)
        trusted = f"--manager={stack.keys['manager']}"
        services = [
            Service("processor", folder / "processor", stack.address("processor"), trusted),
            Service("custodian", folder / "custodian", stack.address("custodian")),
        ]
        for service in services:
            running.callback(service.kill)
            service.start(wait=False)
        for service in services:
            service.start()
        yield stack


@pytest.fixture
def opened(secured, tmp_path):
    return secured.open_ledger(write_cohort(tmp_path / "cohort.csv"), "--initial", 300)
