"""A receipt: a few records, each with its path to the root of a signed checkpoint."""

import json
from typing import Annotated, Literal

from pydantic import Field, ValidationError

from qpd.errors import IntegrityError
from qpd.messages.fields import Digest
from qpd.messages.problems import first_problem
from qpd.stats.design import Value

RECEIPT_VERSION = 1


class ProvedRecord(Value):
    record: str = Field(description="The event's stored bytes, as a string.")
    proof: Annotated[tuple[Digest, ...], Field(max_length=64)] = Field(
        description="Its RFC 6962 inclusion proof. Event n is leaf n - 1."
    )


class OpenedCommitment(Value):
    salt: Digest
    log_p_value: Annotated[str, Field(pattern=r"^[0-9a-f]{16}$")] = Field(
        description="A big-endian IEEE 754 double, in hex: the very bytes that were committed to."
    )


class Receipt(Value):
    format: Literal["qpd-receipt"]
    version: Literal[1]
    checkpoint: str = Field(description="A C2SP signed note.")
    events: Annotated[tuple[ProvedRecord, ...], Field(min_length=4)] = Field(
        description="In order: the opening, the changes of the keys concerned, and the test."
    )
    opening: OpenedCommitment | None = None

    def to_bytes(self) -> bytes:
        # With no spaces or line ends, there is no byte whose change would go unnoticed.
        return self.model_dump_json(exclude_none=True).encode()


def parse_receipt(text: str) -> Receipt:
    try:
        return Receipt.model_validate_json(text)
    except ValidationError as error:
        if error.errors()[0]["type"] != "json_invalid":
            document = json.loads(text)
            version = document.get("version") if isinstance(document, dict) else None
            if isinstance(version, int) and version > RECEIPT_VERSION:
                raise IntegrityError(
                    f"it has format version {version}, and this qpd reads up to {RECEIPT_VERSION}: "
                    "either it was changed, or you need a newer qpd"
                ) from None
        raise IntegrityError(f"it does not parse as a receipt: {first_problem(error)}") from None
