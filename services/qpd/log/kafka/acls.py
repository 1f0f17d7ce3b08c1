"""The least that each role must be allowed on a broker, and how a login is given just that."""

import re
import time
from typing import Any, NamedTuple

from kafka import admin, errors

from qpd.errors import InputError, Unavailable
from qpd.log.kafka.address import Broker
from qpd.log.kafka.clients import broker_errors
from qpd.log.kafka.cluster import Cluster

# Kafka reads `*` as everyone, and clients disagree on how SCRAM escapes `,` and `=`.
_USER = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}")
_ITERATIONS = 8192


class Right(NamedTuple):
    """In Kafka's own words. READ and WRITE each imply DESCRIBE."""

    operation: str
    resource: str
    name: str
    pattern: str = "LITERAL"


def rights_by_role(broker: Broker) -> dict[str, list[Right]]:
    def on_topics(operation: str, *topics: str) -> list[Right]:
        return [Right(operation, "TOPIC", topic) for topic in topics]

    answers = on_topics("READ", broker.events, broker.dead_letters)
    # This lets a client say that no processor is running, rather than wait.
    sees_processors = Right("DESCRIBE", "GROUP", broker.group)
    checks_settings = on_topics("DESCRIBE_CONFIGS", *broker.topics)
    return {
        "auditor": on_topics("READ", broker.events),
        "member": [
            *on_topics("WRITE", broker.requests),
            *answers,
            # `qpd serve` has a member's login, and watches for a retention on the events.
            *on_topics("DESCRIBE_CONFIGS", broker.events),
            sees_processors,
        ],
        "custodian": [
            *on_topics("WRITE", broker.outcomes),
            *answers,
            *on_topics("DESCRIBE", broker.requests),
            *checks_settings,
            sees_processors,
        ],
        "processor": [
            *on_topics("WRITE", broker.events, broker.dead_letters),
            *on_topics("READ", *broker.topics),
            *checks_settings,
            Right("READ", "GROUP", broker.group),
            Right("WRITE", "TRANSACTIONAL_ID", f"{broker.group}.", "PREFIXED"),
        ],
    }


def rights_of(broker: Broker, role: str) -> list[Right]:
    roles = rights_by_role(broker)
    if role not in roles:
        raise InputError(
            f"There is no role {role!r}. Choose from {', '.join(roles)}; a manager is a member."
        )
    return roles[role]


def rights_held(cluster: Cluster) -> dict[str, set[Right]]:
    """By user: what is allowed on this prefix's own names. Wider ACLs are someone else's."""
    held: dict[str, set[Right]] = {}
    for acl in _allowed(cluster):
        held.setdefault(acl.principal.removeprefix("User:"), set()).add(_right(acl))
    return held


def check_user(user: str) -> None:
    if not _USER.fullmatch(user):
        raise InputError("A login is up to 64 letters, digits, dots, dashes and _.")


def set_rights(cluster: Cluster, user: str, rights: list[Right]) -> None:
    """Leave the user with these rights and no others here. What it keeps is never interrupted."""
    check_user(user)
    held = [acl for acl in _allowed(cluster) if acl.principal == f"User:{user}"]
    with broker_errors(cluster.broker):
        if surplus := [acl for acl in held if _right(acl) not in rights]:
            for _, _, error in cluster.admin.delete_acls(surplus):
                if error is not errors.NoError:
                    raise error("removing ACLs")
        if rights:
            for error in cluster.admin.create_acls([_acl(user, each) for each in rights])["failed"]:
                raise error("creating ACLs")
    # The controller has stored the change, and brokers hear of it a moment later.
    give_up = time.monotonic() + cluster.patience_seconds
    while rights_held(cluster).get(user, set()) != set(rights):
        if time.monotonic() > give_up:
            raise Unavailable(f"{cluster.broker} does not yet show the new rights of {user}.")
        time.sleep(0.05)


def set_password(cluster: Cluster, user: str, password: str) -> None:
    """For SCRAM-SHA-512. The broker is sent a salted hash, never the password."""
    check_user(user)
    login = admin.UserScramCredentialUpsertion(user, "SCRAM-SHA-512", password, _ITERATIONS)
    with broker_errors(cluster.broker):
        problem = cluster.admin.alter_user_scram_credentials([login])[user]
    if problem:
        raise Unavailable(f"{cluster.broker} did not set the password of {user}: {problem}")


def _allowed(cluster: Cluster) -> list[Any]:
    broker = cluster.broker
    anywhere = admin.ResourcePatternFilter(
        admin.ResourceType.ANY, None, admin.ACLResourcePatternType.ANY
    )
    query = admin.ACLFilter(
        None, None, admin.ACLOperation.ANY, admin.ACLPermissionType.ALLOW, anywhere
    )
    with broker_errors(broker):
        try:
            acls, _ = cluster.admin.describe_acls(query)
        except errors.SecurityDisabledError:
            raise InputError(
                f"The broker at {broker} enforces no ACLs. Set its authorizer.class.name."
            ) from None
    ours = {*broker.topics, broker.group, f"{broker.group}."}
    return [acl for acl in acls if acl.resource_pattern.resource_name in ours]


def _right(acl: Any) -> Right:
    place = acl.resource_pattern
    return Right(
        acl.operation.name, place.resource_type.name, place.resource_name, place.pattern_type.name
    )


def _acl(user: str, right: Right) -> Any:
    place = admin.ResourcePattern(
        admin.ResourceType[right.resource], right.name, admin.ACLResourcePatternType[right.pattern]
    )
    operation = admin.ACLOperation[right.operation]
    return admin.ACL(f"User:{user}", "*", operation, admin.ACLPermissionType.ALLOW, place)
