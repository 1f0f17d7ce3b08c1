"""`processor` and `custodian`."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from qpd.cli.options import public_key_text
from qpd.cli.streaming.options import ServiceFlags
from qpd.errors import InputError


def processor(
    service: ServiceFlags,
    manager: Annotated[
        list[str] | None,
        Option(
            metavar="KEY",
            envvar="QPD_MANAGERS",
            help="A public key that may open ledgers, as may any key in the folder. Repeatable.",
        ),
    ] = None,
    instance: Annotated[
        str | None,
        Option(
            metavar="NAME",
            envvar="QPD_INSTANCE",
            help="A name that no other processor has. It makes a restart quicker.",
        ),
    ] = None,
    session_timeout: Annotated[
        float,
        Option(
            min=2,
            max=300,
            metavar="SECONDS",
            envvar="QPD_SESSION_TIMEOUT",
            help="The silence after which other processors take over.",
        ),
    ] = 6,
) -> None:
    """Decide the commands of the ledgers on a broker, until stopped."""
    import re

    from qpd.operations.lifetime import stop_on_signals

    stop = stop_on_signals()
    from qpd.home import Home
    from qpd.log.kafka.address import Broker
    from qpd.messages.fields import NAME_PATTERN
    from qpd.messages.keys import parse_public_key
    from qpd.operations.logs import log_as_json

    broker = Broker.parse(service.broker)
    managers = {parse_public_key(public_key_text(each) or "") for each in manager or ()}
    if instance is not None and not re.fullmatch(NAME_PATTERN, instance):
        raise InputError("An instance's name is up to 64 letters, digits, dots, dashes and _.")
    log_as_json("processor")
    from qpd.processor.delivery import Membership
    from qpd.processor.service import run_processor

    run_processor(
        Home(service.home),
        broker,
        stop,
        managers=managers,
        membership=Membership(instance, session_timeout),
        host=service.host,
        port=service.port,
    )


def custodian(
    service: ServiceFlags,
    folders: Annotated[
        list[Path] | None,
        Argument(help="More ledgers' folders, or folders of them.", exists=True, file_okay=False),
    ] = None,
    threads: Annotated[
        int, Option(min=1, max=64, envvar="QPD_THREADS", help="How many tests may run at once.")
    ] = 2,
) -> None:
    """Run the granted tests of the ledgers whose rows are here, until stopped."""
    from qpd.operations.lifetime import stop_on_signals

    stop = stop_on_signals()
    from qpd.client.connection import Address
    from qpd.client.kafka import connect
    from qpd.custodian.service.service import run_custodian
    from qpd.home import Home
    from qpd.log.kafka.address import Broker
    from qpd.operations.logs import log_as_json

    def finish_deposits(home: Home) -> None:
        with closing(connect(home, Address(broker=service.broker, timeout_seconds=20))) as client:
            client.sync()
            client.finish_deposits()

    broker = Broker.parse(service.broker)
    log_as_json("custodian")
    run_custodian(
        Home(service.home),
        broker,
        stop,
        finish_deposits,
        folders=folders or (),
        threads=threads,
        host=service.host,
        port=service.port,
    )
