import pytest

from qpd import InputError
from qpd.log.kafka.address import Broker


def test_a_bare_host_and_port_is_a_whole_address():
    broker = Broker.parse("localhost:9092")
    assert broker.topics == ("qpd.requests", "qpd.outcomes", "qpd.events", "qpd.dead-letters")
    assert broker.client_options()["security_protocol"] == "PLAINTEXT"


def test_an_address_names_servers_login_and_prefix(tmp_path):
    (tmp_path / "secret").write_text("pass word\n")
    broker = Broker.parse(f"kafkas://a%40b@one:1,[::1]:2/lab?password_file={tmp_path}/secret")
    options = broker.client_options()
    assert options["bootstrap_servers"] == ["one:1", "[::1]:2"]
    assert (options["sasl_plain_username"], options["sasl_plain_password"]) == ("a@b", "pass word")
    assert (options["security_protocol"], broker.events) == ("SASL_SSL", "lab.events")
    assert str(broker) == "kafkas://a%40b@one:1,[::1]:2/lab"
    assert "pass word" not in repr(options)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("", "QPD_BROKER"),
        ("localhost", "HOST:PORT"),
        ("localhost:99999", "HOST:PORT"),
        ("http://localhost:9092", "HOST:PORT"),
        ("host:1/a b", "prefix"),
        ("host:1?tls=1", "options"),
        ("host:1?ca=file", "kafkas://"),
        ("me@host:1?mechanism=PLAIN", "kafkas://"),
        ("me@host:1?mechanism=hunter2", "SCRAM"),
        ("me:hunter2@host:1", "QPD_BROKER_PASSWORD"),
        ("kafkas://me:hunter2/x@host:1", "QPD_BROKER_PASSWORD"),
        ("kafkas://me:123/hunter2@host:1", "QPD_BROKER_PASSWORD"),
        ("me@host:1?password=hunter2", "QPD_BROKER_PASSWORD"),
    ],
)
def test_a_bad_address_gets_advice_and_is_never_quoted(text, advice):
    with pytest.raises(InputError, match=advice) as raised:
        Broker.parse(text)
    assert "hunter2" not in str(raised.value)


def test_a_login_needs_a_password(monkeypatch):
    for name in ("QPD_BROKER_PASSWORD", "QPD_BROKER_PASSWORD_FILE"):
        monkeypatch.delenv(name, raising=False)
    with pytest.raises(InputError, match="no password for me"):
        Broker.parse("me@host:1").client_options()
