"""Slow, pure work: done off the event loop, in turns among callers, and remembered."""

import asyncio
from collections import OrderedDict
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar
from weakref import WeakValueDictionary

from qpd.web.limits import Places
from qpd.web.settings import MAX_PRICING_EACH

T = TypeVar("T")

_REMEMBERED = 20_000
_THREADS = 2


class FairWork:
    """A caller has one job with the threads at a time, so its others wait behind everyone's."""

    def __init__(self) -> None:
        self._threads = ThreadPoolExecutor(_THREADS, thread_name_prefix="pricing")
        self._results: OrderedDict[Hashable, Any] = OrderedDict()
        self._turns: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()
        self._places = Places("prices being worked out", MAX_PRICING_EACH, 64 * MAX_PRICING_EACH)

    async def result(self, caller: str, key: Hashable, work: Callable[[], T]) -> T:
        """`key` must hold all that the result depends on."""
        found: T | None = self._results.get(key)
        if found is not None:
            return found
        with self._places.taken(caller):
            async with self._turns.setdefault(caller, asyncio.Lock()):
                found = self._results.get(key)
                if found is None:
                    found = await asyncio.get_running_loop().run_in_executor(self._threads, work)
        self._results[key] = found
        if len(self._results) > _REMEMBERED:
            self._results.popitem(last=False)
        return found

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)
