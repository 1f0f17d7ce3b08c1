"""Writes schemas/ from the message models: `make schemas`."""

import json

from qpd.log.kafka.handover import SignedHandover
from qpd.log.kafka.letters import Letter
from qpd.messages.asyncapi import asyncapi_document
from qpd.messages.schemas import json_schemas
from tests.support.needs import ROOT


def generated():
    documents = json_schemas()
    documents["asyncapi.json"] = asyncapi_document(SignedHandover, Letter)
    return {name: json.dumps(each, indent=2) + "\n" for name, each in documents.items()}


if __name__ == "__main__":
    for name, text in generated().items():
        (ROOT / "schemas" / name).write_text(text)
