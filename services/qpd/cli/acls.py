"""`acls`."""

import secrets
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from qpd.cli.session import Json
from qpd.cli.streaming.options import BrokerAddress
from qpd.cli.terminal import print_json, print_table, say
from qpd.errors import InputError

if TYPE_CHECKING:
    from qpd.log.kafka.cluster import Cluster

User = Annotated[str, Argument(help="The login's name on the broker.")]


def grant(
    user: User,
    role: Annotated[str, Option(help="auditor, member (the manager too), custodian or processor.")],
    new_password: Annotated[
        bool, Option("--new-password", help="Give the login a random password, and print it.")
    ] = False,
    password_file: Annotated[
        Path | None, Option(metavar="FILE", help="Give the login the password in this file.")
    ] = None,
    broker: BrokerAddress = None,
    json: Json = False,
) -> None:
    """Give a login the rights of one role on these topics, in place of any that it had."""
    from qpd.log.kafka.acls import rights_held, rights_of, set_password, set_rights

    if new_password and password_file:
        raise InputError("Give --new-password or --password-file, not both.")
    made = secrets.token_hex(16) if new_password else None
    password = _read_password(password_file) if password_file else made
    with _cluster(broker) as cluster:
        rights = rights_of(cluster.broker, role)
        if password and user == cluster.broker.user:
            raise InputError(f"{user} is the login in use. Give each role a login of its own.")
        if password:
            rights_held(cluster)  # A broker with no ACLs is refused before it gains a login.
            set_password(cluster, user, password)
        set_rights(cluster, user, rights)
    if json:
        return print_json({"user": user, "role": role, "password": made})
    say(f"{user} has the rights of the role {role}.")
    return say(f"Its password, which is shown only now: {made}") if made else None


def revoke(user: User, broker: BrokerAddress = None, json: Json = False) -> None:
    """Take away a login's rights on these topics. Its open connections lose them too."""
    from qpd.log.kafka.acls import rights_held, set_rights

    with _cluster(broker) as cluster:
        if user not in rights_held(cluster):
            raise InputError(f"{user!r} has no rights to revoke here. See `qpd acls list`.")
        set_rights(cluster, user, [])
    if json:
        return print_json({"user": user, "role": None})
    return say(f"The rights of {user} are revoked.")


def list_users(broker: BrokerAddress = None, json: Json = False) -> None:
    """List the logins that have rights on these topics."""
    from qpd.log.kafka.acls import rights_by_role, rights_held

    with _cluster(broker) as cluster:
        held = rights_held(cluster)
    roles = {frozenset(rights): role for role, rights in rights_by_role(cluster.broker).items()}
    users = {user: roles.get(frozenset(held[user]), "other") for user in sorted(held)}
    if json:
        return print_json(users)
    return print_table(("Login", "Role"), users.items())


def show(
    prefix: Annotated[str, Option(help="The prefix of the topics.")] = "qpd", json: Json = False
) -> None:
    """Show each role's ACLs, for a broker that is managed with other tools."""
    from qpd.log.kafka.acls import rights_by_role
    from qpd.log.kafka.address import Broker

    roles = rights_by_role(Broker(servers=(), prefix=prefix))
    if json:
        return print_json({role: [each._asdict() for each in roles[role]] for role in roles})
    rows = [(role, *right) for role, rights in roles.items() for right in rights]
    return print_table(("Role", "Operation", "Resource", "Name", "Pattern"), rows)


def _cluster(address: str | None) -> "closing[Cluster]":
    from qpd.log.kafka.address import Broker
    from qpd.log.kafka.cluster import Cluster

    return closing(Cluster(Broker.parse(address)))


def _read_password(file: Path) -> str:
    try:
        password = file.read_text("utf-8").rstrip("\r\n")
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", "it is not UTF-8")
        raise InputError(f"Cannot read the password in {file}: {cause}.") from None
    # Clients normalise other characters in different ways, so not all could log in.
    if not (password and password.isascii() and password.isprintable()):
        raise InputError(f"The password in {file} must be one line of printable ASCII.")
    return password


def register(app: Typer) -> None:
    group = Typer(help="Give logins on a broker their rights.", no_args_is_help=True)
    for command in (grant, revoke, show):
        group.command()(command)
    group.command("list")(list_users)
    app.add_typer(group, name="acls", rich_help_panel="Kafka")
