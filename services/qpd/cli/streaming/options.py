"""Options that the Kafka commands share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Option

BrokerAddress = Annotated[
    str | None,
    Option(
        "--broker",
        metavar="ADDRESS",
        envvar="QPD_BROKER",
        help="Such as localhost:9092, or kafkas://USER@HOST:PORT/PREFIX?ca=FILE.",
    ),
]


@dataclass(frozen=True)
class ServiceFlags:
    broker: BrokerAddress = None
    home: Annotated[
        Path | None,
        Option(metavar="DIR", envvar="QPD_HOME", help="The folder of its keys and its cache."),
    ] = None
    host: Annotated[
        str, Option(envvar="QPD_MONITOR_HOST", help="Where /health, /ready and /metrics listen.")
    ] = "127.0.0.1"
    port: Annotated[
        int,
        Option(min=0, max=65535, envvar="QPD_MONITOR_PORT", help="Their port. 0 is any free one."),
    ] = 0
