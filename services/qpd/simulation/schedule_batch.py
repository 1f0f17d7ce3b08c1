"""Many schedules at once: `Schedule.log_kept` and its inverse, for arrays."""

from typing import NamedTuple

import numpy as np

from qpd.simulation.estimate import Floats, Integers


class Schedules(NamedTuple):
    """One for each ledger. Either all have a decay or none has."""

    rate: Floats
    """-ln q."""
    decay: Floats | None

    def of(self, ledgers: Integers) -> "Schedules":
        return Schedules(self.rate[ledgers], None if self.decay is None else self.decay[ledgers])

    def log_kept(self, samples: Integers, added: Integers | int) -> Floats:
        """The log of the share of pool A that is left when so many rows are added at this size."""
        if self.decay is None:
            return -self.rate * added
        steady = np.clip(self.decay / self.rate - samples, 0, added)
        return -self.rate * steady - self.decay * np.log1p((added - steady) / (samples + steady))

    def rows_to_keep(self, samples: Integers, log_kept: Floats) -> Floats:
        """The rows, not rounded, whose addition at this size leaves this share of pool A."""
        at_rate = -log_kept / self.rate
        if self.decay is None:
            return at_rate
        steady = np.clip(self.decay / self.rate - samples, 0, at_rate)
        return steady + (samples + steady) * np.expm1((at_rate - steady) * self.rate / self.decay)
