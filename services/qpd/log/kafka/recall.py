"""What a service saw of a ledger before the events topic changed, and must see again."""

from collections.abc import Container

from pydantic import BaseModel

from qpd.log.kafka.following import Advance


class Recall(BaseModel):
    size: int
    head: str
    departure: str | None
    """If the ledger was not on the broker, the token of its last handover."""
    unlisted_turns: int = 0
    """Handovers up to this turn may be old ones, whatever their tokens."""
    has_head: bool = False
    """Whether the topic, as it is now, has shown the head."""

    def is_met_by(self, step: Advance, tokens_seen: Container[str]) -> bool:
        """Call it for each event and handover, in order."""
        self.has_head = self.has_head or step.position.chain.head == self.head
        if not self.has_head or self.departure is None:
            return self.has_head
        # The same events without their handover would open a ledger that a folder is writing.
        # Turns begin again in a new topic, so only tokens tell a later handover from an old one.
        _, turn, token = step.custody
        is_new = token not in tokens_seen and turn > self.unlisted_turns
        return step.kind == "handover" and (token == self.departure or is_new)

    @property
    def problem(self) -> str:
        if self.has_head:
            return "The ledger had left this broker, and the topic has lost that handover."
        return f"The topic has lost or changed event {self.size}."
