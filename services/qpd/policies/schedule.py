"""How fast pool A is spent as the database grows.

The paper keeps a share q of the pool for each row added (section 4.1). Rules 2 departs from it:
the rate at size n is min(-ln q, decay / n), so in the end the pool falls only as a power of n.
L(n) falls exponentially, which is why every effect then has a ceiling. The error bounds hold for
any schedule, as they ask only that no more is spent than there is.
"""

import math
from typing import NamedTuple

DEFAULT_Q = 0.999
DEFAULT_DECAY = 4.0
LEAST_DECAY, MOST_DECAY = 0.01, 100.0


def check_decay(decay: float) -> None:
    if not LEAST_DECAY <= decay <= MOST_DECAY:
        raise ValueError(f"decay must be from {LEAST_DECAY:g} to {MOST_DECAY:g}, not {decay:g}")


class Schedule(NamedTuple):
    q: float
    decay: float | None = None

    @classmethod
    def chosen(cls, q: float | None = None, decay: float | None = None) -> "Schedule":
        """Under rules 2: both defaults, or only what was asked for."""
        if q is not None:
            return cls(q, decay)
        if decay is None:
            return cls(DEFAULT_Q, DEFAULT_DECAY)
        # With q = exp(-decay), the decay sets the rate from the first row on.
        is_valid = LEAST_DECAY <= decay <= MOST_DECAY  # If not, `Policy` will say so.
        return cls(math.exp(-decay) if is_valid else DEFAULT_Q, decay)

    @property
    def turn(self) -> float:
        """The size from which the decay sets the rate, and q no longer does."""
        return math.inf if self.decay is None else self.decay / -math.log(self.q)

    def log_kept(self, samples: int, added: int) -> float:
        """The log of the share of pool A that is left when so many rows are added at this size."""
        steady = min(max(self.turn - samples, 0), added)
        log_steady = steady * math.log(self.q)
        if self.decay is None or steady == added:
            return log_steady
        return log_steady - self.decay * math.log1p((added - steady) / (samples + steady))

    def rows_to_lose(self, log_loss: float, samples: int) -> float:
        """The c at which growing from `samples - c` to `samples` keeps exp(-log_loss)."""
        rate = -math.log(self.q)
        if self.decay is None or samples <= self.turn:
            return log_loss / rate
        since_turn = self.decay * math.log(samples / self.turn)
        if log_loss <= since_turn:
            return -samples * math.expm1(-log_loss / self.decay)
        return samples - self.turn + (log_loss - since_turn) / rate

    def __str__(self) -> str:
        """As the options that give it, such as "q 0.999, decay 4"."""
        if self.decay is None:
            return f"q {self.q:.10g}"
        decay = f"decay {self.decay:g}"
        return decay if self.turn <= 1 + 1e-9 else f"q {self.q:.10g}, {decay}"
