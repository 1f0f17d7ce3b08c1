"""How fast one sender may send. The processor enforces it, and the client keeps under it."""

from typing import NamedTuple

COMMANDS_PER_SECOND = 100
BURST = 1000


class Allowance(NamedTuple):
    """A token bucket."""

    commands: float
    time_ms: float

    def at(self, time_ms: float, share: float = 1) -> "Allowance":
        """What it has grown to, for a sender that allows itself this share of the limits."""
        earned = max(time_ms - self.time_ms, 0) / 1000 * COMMANDS_PER_SECOND * share
        return Allowance(min(self.commands + earned, BURST * share), time_ms)

    def less_one(self) -> "Allowance":
        return self._replace(commands=self.commands - 1)


FULL = Allowance(BURST, 0)
