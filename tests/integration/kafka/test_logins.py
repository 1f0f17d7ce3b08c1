"""The ways to log in besides SCRAM-SHA-512, each through kafka-python, aiokafka and Faust."""

import subprocess

import pytest
from kafka import admin

from tests.support.brokers import local_broker
from tests.support.cli import qpd
from tests.support.stack import Stack, eventually

pytestmark = pytest.mark.kafka

PASSWORD = "correct-horse-7391"
DESIGN = {"effect": 0.8, "power": 0.8}
MODULES = "org.apache.kafka.common.security"


def certificate_for(name, folder):
    """The options that present a new self-signed certificate, and that certificate."""
    key, certificate = folder / f"{name}.key", folder / f"{name}.pem"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
    files = ["-subj", f"/CN={name}", "-keyout", key, "-out", certificate]
    subprocess.run([*command.split(), *files], check=True, capture_output=True)
    return f"cert={certificate}&key={key}", certificate.read_text()


def test_client_certificates_are_logins(tmp_path):
    made = {name: certificate_for(name, tmp_path) for name in ("admin", "north", "stranger")}
    (tmp_path / "trusted.pem").write_text(made["admin"][1] + made["north"][1])
    settings = {
        "ssl.client.auth": "required",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": tmp_path / "trusted.pem",
        "ssl.principal.mapping.rules": "RULE:^CN=([^,]+).*$/$1/,DEFAULT",
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:admin;User:ANONYMOUS",
    }
    with local_broker(tls=True, settings=settings) as broker:
        options = f"?ca={broker.ca_file}&{made['admin'][0]}"
        with Stack(f"kafkas://{broker.bootstrap}", tmp_path / "stack", 1, options=options) as stack:
            ledger = stack.start().open_ledger()
            assert ledger.request("t", column="shifted", **DESIGN).discovery

            def status(name, expect):
                address = stack.address.replace(made["admin"][0], made[name][0] if name else "")
                return qpd("status", "--home", ledger.home.path, "--broker", address, expect=expect)

            assert "does not permit" in status("north", 3).err
            qpd("acls", "grant", "north", "--role", "member", *stack.flag)
            status("north", 0)
            assert "refused the client certificate" in status("stranger", 3).err
            assert "wants a client certificate" in status(None, 3).err


def test_the_other_sasl_mechanisms(tmp_path, monkeypatch):
    monkeypatch.setenv("QPD_BROKER_PASSWORD", PASSWORD)
    settings = {
        "sasl.enabled.mechanisms": "SCRAM-SHA-512,SCRAM-SHA-256,PLAIN",
        "listener.name.client.scram-sha-256.sasl.jaas.config": (
            f"{MODULES}.scram.ScramLoginModule required;"
        ),
        "listener.name.client.plain.sasl.jaas.config": (
            f'{MODULES}.plain.PlainLoginModule required user_admin="{PASSWORD}";'
        ),
    }
    with local_broker(users={"admin": PASSWORD}, tls=True, settings=settings) as broker:
        login = f"kafkas://admin@{broker.bootstrap}"
        for mechanism in ("PLAIN", "SCRAM-SHA-256"):
            options = f"?ca={broker.ca_file}&mechanism={mechanism}"
            with Stack(login, tmp_path / mechanism, 1, options=options) as stack:
                ledger = stack.start().open_ledger()
                assert ledger.request("t", column="shifted", **DESIGN).discovery
                with monkeypatch.context() as patch:
                    patch.setenv("QPD_BROKER_PASSWORD", "wrong-horse")
                    run = qpd("status", *ledger.place, expect=3)
                    assert "wrong user name or password" in run.err
                if mechanism == "PLAIN":
                    scram = admin.UserScramCredentialUpsertion("admin", "SCRAM-SHA-256", PASSWORD)
                    stack.cluster.admin.alter_user_scram_credentials([scram])
                    other = stack.address.replace("PLAIN", "SCRAM-SHA-256")
                    check = ("topics", "check", "--broker", other)
                    eventually(lambda check=check: qpd(*check, expect=None).code == 0)
