"""JSON Schema for what travels, generated from the models."""

from typing import Any

from pydantic import ConfigDict

from qpd.messages.commands import Command
from qpd.messages.fields import Signature
from qpd.messages.records import Header
from qpd.stats.design import Value


class CommandEnvelope(Value):
    """A command, with its sender's Ed25519 signature over the command's RFC 8785 form."""

    model_config = ConfigDict(title="Signed command")
    command: Command
    signature: Signature


class StoredEvent(Header):
    cause: CommandEnvelope


class EventEnvelope(Value):
    """An event, with the processor's Ed25519 signature over the stored bytes of `event`."""

    model_config = ConfigDict(title="Event record")
    event: StoredEvent
    signature: Signature


def json_schemas() -> dict[str, dict[str, Any]]:
    """The schemas, by file name."""
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return {
        "command.schema.json": dialect | CommandEnvelope.model_json_schema(),
        "event.schema.json": dialect | EventEnvelope.model_json_schema(),
    }
