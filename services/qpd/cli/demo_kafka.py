"""`demo-kafka`."""

import os
import shlex
import signal
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option, Typer

from qpd.cli.demo import free_folder, present
from qpd.cli.session import Json
from qpd.cli.terminal import say, warn
from qpd.errors import InputError

if TYPE_CHECKING:
    from qpd.home import Home


def demo_kafka(
    home: Annotated[
        Path | None,
        Option(metavar="DIR", help="A new folder (QPD_HOME). By default ./qpd-demo-kafka."),
    ] = None,
    stay: Annotated[
        bool, Option("--stay", help="Keep everything running afterwards, until Ctrl-C.")
    ] = False,
    json: Json = False,
) -> None:
    """Play the demo through a real Kafka broker on this machine. Needs Java 17 and Maven."""
    from qpd.client.connection import Address
    from qpd.client.moving import move_to_folder
    from qpd.home import Home

    folder = Home(home or os.environ.get("QPD_HOME") or free_folder("qpd-demo-kafka"))
    if folder.path.exists() and (not folder.path.is_dir() or any(folder.path.iterdir())):
        raise InputError(f"{folder.path} is in use. Give the demo a new folder with --home.")
    place = f"  export QPD_HOME={shlex.quote(str(folder.path))}"
    with ExitStack() as running:
        previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
        running.callback(signal.signal, signal.SIGTERM, previous)
        address = Address(broker=_start(folder, running), timeout_seconds=180)
        present(folder, address, json)
        if stay:
            warn(
                f"\nTry `qpd watch` in another terminal, after\n{place} QPD_BROKER={address.broker}"
            )
            warn("Press Ctrl-C to stop.")
            with suppress(KeyboardInterrupt):
                while True:
                    time.sleep(3600)
        # The broker's data goes with it, so the ledger comes home first.
        move_to_folder(folder, address)
    if not json:
        say(
            "",
            "The broker and the services have stopped, and the ledger has moved to its folder.",
            "Explore it (from a checkout, run `. .venv/bin/activate` first):",
            place,
            "  qpd history",
        )


def _start(home: "Home", running: ExitStack) -> str:
    from qpd.files import make_private_folder, storage_errors
    from qpd.log.kafka.address import Broker
    from qpd.log.kafka.topics import create_topics
    from qpd.messages.fields import CUSTODIAN, MANAGER, PROCESSOR
    from qpd.testing.jars import KAFKA_VERSION, jar_folder, lacking
    from qpd.testing.local_broker import LocalBroker
    from qpd.testing.service import Service

    if not jar_folder().is_dir() and not lacking():
        warn(f"Fetching Apache Kafka {KAFKA_VERSION} into {jar_folder()}, once.")
    broker = LocalBroker()
    warn(f"Starting Apache Kafka {KAFKA_VERSION} on {broker.bootstrap}.")
    running.enter_context(broker)
    create_topics(Broker.parse(broker.bootstrap), partitions=1)
    with storage_errors(home.path):
        make_private_folder(home.path)
    for role in (MANAGER, CUSTODIAN, PROCESSOR):
        home.keyring.create(role)
    services = [Service(role, home.path, broker.bootstrap) for role in (PROCESSOR, CUSTODIAN)]
    for service in services:
        running.callback(service.stop)
        service.start(wait=False)
    for service in services:
        warn(f"The {service.start().role} is ready. Its metrics are at {service.url}/metrics.")
    warn("")
    return broker.bootstrap


def register(app: Typer) -> None:
    app.command("demo-kafka", rich_help_panel="Try it")(demo_kafka)
