"""What a replica knows besides the states, saved in one transaction with them."""

from collections.abc import Mapping

from pydantic import BaseModel

from qpd.log.kafka.feed import Cursor
from qpd.log.kafka.handover import Custody
from qpd.log.kafka.recall import Recall

_VERSION_1, _VERSION_2 = "replica-1", "replica-2"


class Marks(BaseModel):
    cursors: dict[int, Cursor | None] = {}
    custody: dict[str, Custody] = {}
    halted: dict[str, str] = {}
    recalls: dict[str, Recall] = {}
    """What has yet to turn up again, since the topic was found to have changed."""
    tokens: set[str] = set()
    """Of every handover seen, in this topic or an earlier one."""
    inputs: dict[str, int] = {}
    unlisted_turns: dict[str, int] = {}
    """From version 1, which kept no tokens: how many of a ledger's handovers `tokens` lacks."""
    unseen: set[str] = set()
    """From version 1, saved midway through a changed topic: ledgers that it had yet to find."""

    @classmethod
    def from_rows(cls, rows: Mapping[str, str]) -> "Marks | None":
        """An old cache is carried over, as it may be all that remembers a lost event."""
        if text := rows.get(_VERSION_2):
            return cls.model_validate_json(text)
        if text := rows.get(_VERSION_1):
            marks = cls.model_validate_json(text)
            marks.unlisted_turns = {ledger: each.turn for ledger, each in marks.custody.items()}
            return marks
        return None

    def rows(self) -> dict[str, str]:
        # With version 1 blank, an earlier release rebuilds the cache and trusts no stale cursor.
        return {_VERSION_1: "", _VERSION_2: self.model_dump_json()}
