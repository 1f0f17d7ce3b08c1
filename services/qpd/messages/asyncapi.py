"""The AsyncAPI document of the Kafka topics, generated from the models."""

from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from qpd.messages.fields import FORMAT_VERSION, LEDGER_PATTERN
from qpd.messages.schemas import CommandEnvelope, EventEnvelope

_INTRODUCTION = (
    "Operations are seen from the processor. Every record is JSON in UTF-8. Its key is the "
    "ledger's ID, and its partition is the one that Kafka's Java producer picks (murmur2). Read "
    "with isolation.level=read_committed. The topics' prefix is `qpd` unless it has been set."
)
_CHANNELS = {
    "requests": ("receive", ["command", "handover"], "Commands of the members and the manager."),
    "outcomes": ("receive", ["command"], "Commands of the custodian."),
    "events": ("send", ["event", "handover"], "The history. It is never compacted or deleted."),
    "dead-letters": ("send", ["deadLetter"], "Why records were kept out of the history."),
}
_EVENT_HEADERS = {
    "qpd-number": "The event's number, in decimal.",
    "qpd-checkpoint": "A signed note. On a ledger's last event in a transaction.",
    "qpd-inputs": "The processor's own place in its input topics.",
    "qpd-moved": "On an event that was decided elsewhere and copied here.",
}


def asyncapi_document(handover: type[BaseModel], dead_letter: type[BaseModel]) -> dict[str, Any]:
    """The two arguments are the models that only the Kafka log has."""
    models: dict[str, type[BaseModel]] = {
        "command": CommandEnvelope,
        "event": EventEnvelope,
        "handover": handover,
        "deadLetter": dead_letter,
    }
    references, definitions = models_json_schema(
        [(model, "validation") for model in models.values()],
        ref_template="#/components/schemas/{model}",
    )
    messages = {
        name: _message(name, references[model, "validation"]) for name, model in models.items()
    }
    headers = {key: {"type": "string", "description": text} for key, text in _EVENT_HEADERS.items()}
    messages["event"]["headers"] = {"type": "object", "properties": headers}
    del messages["deadLetter"]["bindings"]  # The record that it is about may have had any key.
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "QPD ledger",
            "version": str(FORMAT_VERSION),
            "description": _INTRODUCTION,
        },
        "defaultContentType": "application/json",
        "servers": {"local": {"host": "127.0.0.1:9092", "protocol": "kafka"}},
        "channels": {
            name: {
                "address": f"{{prefix}}.{name}",
                "description": text,
                "parameters": {"prefix": {"default": "qpd"}},
                "messages": {kind: {"$ref": f"#/components/messages/{kind}"} for kind in kinds},
            }
            for name, (_, kinds, text) in _CHANNELS.items()
        },
        "operations": {
            f"{action}-{name}": {"action": action, "channel": {"$ref": f"#/channels/{name}"}}
            for name, (action, _, _) in _CHANNELS.items()
        },
        "components": {"messages": messages, "schemas": _as_draft_7(definitions["$defs"])},
    }


def _message(name: str, payload: dict[str, Any]) -> dict[str, Any]:
    key = {"type": "string", "pattern": LEDGER_PATTERN, "description": "The ledger's ID."}
    return {"name": name, "payload": payload, "bindings": {"kafka": {"key": key}}}


def _as_draft_7(schema: Any) -> Any:
    """AsyncAPI has the older name for `prefixItems`, and another meaning for `discriminator`."""
    if isinstance(schema, list):
        return [_as_draft_7(each) for each in schema]
    if isinstance(schema, dict):
        return {
            "items" if key == "prefixItems" else key: _as_draft_7(each)
            for key, each in schema.items()
            if key != "discriminator"
        }
    return schema
