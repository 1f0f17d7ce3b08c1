"""Who may write a ledger: the broker's processor, or one folder.

A move must leave the events and their head as they are, so it is no event. It is a signed note in
the ledger's partition, where it has a fixed place among the events.
"""

from typing import Annotated, Literal, NamedTuple

from pydantic import Field, ValidationError

from qpd.messages.fields import Digest, LedgerId, Signature
from qpd.messages.keys import PrivateKey, verify
from qpd.stats.design import Value

_START = b'{"handover":'
_MAX_BYTES = 1024


class Custody(NamedTuple):
    on_broker: bool = True
    turn: int = 0
    """How many handovers there have been. An old one cannot be played again."""
    token: str = ""
    """Of the last handover. Only the folder that chose it may take the ledger."""


class Handover(Value):
    """Signed by the manager it is a request. Signed by the processor it has happened."""

    version: Literal[1]
    ledger: LedgerId
    turn: Annotated[int, Field(ge=1, lt=2**53)]
    to: Literal["broker", "folder"]
    token: Digest
    head: Digest | None = Field(description="The last event's hash. Null in a request.")

    @property
    def custody(self) -> Custody:
        return Custody(self.to == "broker", self.turn, self.token)

    @property
    def text(self) -> bytes:
        """What is signed."""
        fields = (self.version, self.ledger, self.turn, self.to, self.token, self.head or "")
        return "\n".join(["qpd handover", *map(str, fields), ""]).encode()

    def signed(self, key: PrivateKey) -> bytes:
        signed = SignedHandover(handover=self, signature=key.sign(self.text))
        return signed.model_dump_json().encode()


class SignedHandover(Value):
    handover: Handover
    signature: Signature

    def signed_by(self, public_key: str) -> bool:
        return verify(public_key, self.handover.text, self.signature)


def parse_handover(record: bytes | None) -> SignedHandover | None:
    if not record or not record.startswith(_START) or len(record) > _MAX_BYTES:
        return None
    try:
        return SignedHandover.model_validate_json(record)
    except ValidationError:
        return None
