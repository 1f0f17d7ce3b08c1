"""What the broker lets each role do, asked with a plain Kafka client."""

import json
from contextlib import closing

import pytest
from kafka import KafkaAdminClient, KafkaProducer, errors

from tests.support.cli import qpd, qpd_process
from tests.support.needs import ROOT

pytestmark = pytest.mark.kafka

TOPICS = ("requests", "outcomes", "events", "dead-letters")
MAY_WRITE = {
    "auditor": set(),
    "north": {"requests"},
    "custodian": {"outcomes"},
    "processor": {"events", "dead-letters"},
}
MAY_READ = {
    "auditor": {"events"},
    "north": {"events", "dead-letters"},
    "custodian": {"events", "dead-letters"},
    "processor": set(TOPICS),
}


def producer_of(secured, user, **options):
    return closing(KafkaProducer(**secured.broker.client_options(user), **options))


def can_write(producer, topic):
    try:
        producer.send(f"qpd.{topic}", b"not a command", key=b"nobody").get(120)
    except errors.TopicAuthorizationFailedError:
        return False
    return True


@pytest.mark.parametrize("user", MAY_WRITE)
def test_each_role_can_write_only_its_own_topics(secured, user):
    written = set()
    for topic in TOPICS:
        with producer_of(secured, user, enable_idempotence=False) as producer:
            written |= {topic} if can_write(producer, topic) else set()
    assert written == MAY_WRITE[user]


@pytest.mark.parametrize("user", MAY_READ)
def test_each_role_can_read_only_what_it_needs_and_change_no_topic(secured, user):
    with closing(KafkaAdminClient(**secured.broker.client_options(user))) as admin:
        described = admin.describe_topics([f"qpd.{topic}" for topic in TOPICS])
        allowed = {each["name"][4:]: set(each["authorized_operations"] or ()) for each in described}
        assert {topic for topic in TOPICS if "READ" in allowed[topic]} == MAY_READ[user]
        assert set().union(*allowed.values()) <= {"READ", "WRITE", "DESCRIBE", "DESCRIBE_CONFIGS"}
        with pytest.raises(errors.TopicAuthorizationFailedError):
            admin.delete_topics(["qpd.events"])


def test_a_member_cannot_fence_the_processor(secured):
    with (
        producer_of(secured, "north", transactional_id="qpd.processor.0") as producer,
        pytest.raises(errors.TransactionalIdAuthorizationFailedError),
    ):
        producer.init_transactions()


def test_a_member_cannot_grant_itself_rights(secured):
    run = qpd("acls", "grant", "north", "--role", "processor", *secured.login("north"), expect=3)
    assert "does not permit this to north" in run.err
    assert qpd("acls", "list", "--json", *secured.login("admin")).json["north"] == "member"


def test_a_grant_replaces_the_last_and_a_revocation_reaches_an_open_connection(secured):
    admin = secured.login("admin")
    secured.grant("west", "custodian")
    qpd("acls", "grant", "west", "--role", "member", *admin)
    assert qpd("acls", "list", "--json", *admin).json["west"] == "member"
    with producer_of(secured, "west", enable_idempotence=False) as producer:
        assert can_write(producer, "requests")
        qpd("acls", "revoke", "west", *admin)
        assert not can_write(producer, "requests")
    assert "west" not in qpd("acls", "list", "--json", *admin).json


def test_a_new_password_replaces_the_old(secured, tmp_path):
    secured.grant("reader", "auditor")
    (tmp_path / "new").write_text("correct horse\n")
    asked = ["acls", "grant", "reader", "--role", "member", "--password-file", tmp_path / "new"]
    qpd(*asked, *secured.login("admin"))
    assert (
        "wrong user name or password" in qpd("dead-letters", *secured.login("reader"), expect=3).err
    )
    secured.password_file("reader").write_text("correct horse")
    qpd("dead-letters", *secured.login("reader"))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["grant", "*", "--role", "member"], "A login is"),
        (["grant", "west", "--role", "manager"], "a manager is a member"),
        (["grant", "admin", "--role", "member", "--new-password"], "the login in use"),
        (["grant", "west", "--role", "member", "--password-file", "/dev/null"], "one line"),
        (["revoke", "nobody"], "no rights to revoke"),
    ],
)
def test_a_slip_changes_no_rights(secured, arguments, cause):
    admin = secured.login("admin")
    before = qpd("acls", "list", "--json", *admin).json
    assert cause in qpd("acls", *arguments, *admin, expect=2).err
    assert qpd("acls", "list", "--json", *admin).json == before


@pytest.mark.parametrize("command", ["status", "processor", "custodian"])
def test_a_wrong_password_is_named_rather_than_timed_out(secured, tmp_path, command):
    (tmp_path / "wrong").write_text("wrong")
    address = secured.address("north").replace(
        str(secured.password_file("north")), str(tmp_path / "wrong")
    )
    run = qpd_process(command, "--home", tmp_path / "home", "--broker", address, expect=3)
    assert "wrong user name or password" in run.err


def test_an_unknown_certificate_is_not_trusted(secured):
    address = secured.address("north").replace(f"ca={secured.broker.ca_file}&", "")
    assert "is not trusted" in qpd("dead-letters", "--broker", address, expect=3).err


def test_the_shipped_table_is_the_one_that_is_applied():
    shipped = json.loads((ROOT / "deploy" / "acls.json").read_text())
    assert shipped == qpd("acls", "show", "--json").json, "qpd acls show --json >deploy/acls.json"
