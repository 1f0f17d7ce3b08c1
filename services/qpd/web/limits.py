"""Each caller's share of the server. All of this runs on the event loop, so it needs no locks."""

import time
from collections import Counter, OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager

from qpd.web.problems import too_many
from qpd.web.settings import BURST_SECONDS

_MOST_CALLERS = 50_000


class RateLimit:
    """A token bucket for each caller, kept as the time at which it will be full again."""

    def __init__(self) -> None:
        self._full_at: OrderedDict[str, float] = OrderedDict()

    def spend(self, caller: str, rate: float) -> None:
        now = time.monotonic()
        full_at = max(self._full_at.get(caller, now), now) + 1 / rate
        early = full_at - now - max(BURST_SECONDS, 1 / rate)
        if early > 1e-6:
            raise too_many(f"The limit is {rate:g} requests a second.", early)
        self._full_at[caller] = full_at
        self._full_at.move_to_end(caller)
        if len(self._full_at) > _MOST_CALLERS:
            self._full_at.popitem(last=False)


class Places:
    """A bound on how many of something are under way, for each caller and in all."""

    def __init__(self, what: str, each: int, total: int) -> None:
        self._what, self._each, self._total = what, each, total
        self._taken: Counter[str] = Counter()
        self.all_taken = 0

    def check(self, caller: str) -> None:
        if self._taken[caller] >= self._each:
            raise too_many(f"One caller may have {self._each} {self._what} at once.")
        if self.all_taken >= self._total:
            raise too_many(f"The server has its limit of {self._total} {self._what}.")

    @contextmanager
    def taken(self, caller: str) -> Iterator[None]:
        self.check(caller)
        self._taken[caller] += 1
        self.all_taken += 1
        try:
            yield
        finally:
            self.all_taken -= 1
            self._taken[caller] -= 1
            if not self._taken[caller]:
                del self._taken[caller]
