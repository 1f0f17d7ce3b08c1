"""The parts of a running server, which every route can reach."""

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

from qpd.home import Home
from qpd.projections.follower import Follower
from qpd.web import static_files
from qpd.web.audits import Audits
from qpd.web.fair_work import FairWork
from qpd.web.gateway import Gateway
from qpd.web.limits import Places, RateLimit
from qpd.web.monitoring import Monitor
from qpd.web.sessions import Sessions
from qpd.web.settings import (
    MAX_COMMANDS_EACH,
    MAX_DOWNLOADS_EACH,
    MAX_STREAMS,
    MAX_STREAMS_EACH,
    Settings,
)
from qpd.web.tokens import Tokens


class Site:
    def __init__(
        self, home: Home, settings: Settings, follower: Follower, gateway: Gateway | None
    ) -> None:
        self.settings = settings
        self.follower = follower
        self.models = follower.models
        self.gateway = gateway
        self.tokens = Tokens(home)
        self.sessions = Sessions()
        self.static = static_files.StaticFiles(static_files.FOLDER)
        self.work = FairWork()
        self.audits = Audits(self.models)
        self.rates = RateLimit()
        self.streams = Places("open streams", MAX_STREAMS_EACH, MAX_STREAMS)
        self.downloads = Places("downloads", MAX_DOWNLOADS_EACH, 4 * MAX_DOWNLOADS_EACH)
        self.commands = Places("commands in hand", MAX_COMMANDS_EACH, 8 * MAX_COMMANDS_EACH)
        self.command_threads = ThreadPoolExecutor(8, thread_name_prefix="commands")
        """Of their own: a command can wait long for a disk or a broker, and readers must not."""
        self.monitor = Monitor(follower, self.streams)
        self.extras = ExitStack()
        """What else must end with the server."""
        self.is_stopping = False
        self._changed = asyncio.Event()

    def start(self) -> None:
        loop = asyncio.get_running_loop()
        self.follower.start(lambda: loop.call_soon_threadsafe(self._announce))

    async def change(self, seconds: float) -> None:
        """Wait until any ledger changes, or for so long."""
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._changed.wait()

    async def catch_up(self, seconds: float) -> None:
        """Give a short history the time to be read before anyone is told to come."""
        deadline = time.monotonic() + seconds
        while not self.follower.has_caught_up and time.monotonic() < deadline:
            await self.change(0.05)

    def close(self) -> None:
        self.is_stopping = True
        self.extras.close()
        self.follower.stop()
        self.work.close()
        self.command_threads.shutdown(cancel_futures=True)
        self.audits.close()
        if self.gateway:
            self.gateway.close()
        self.follower.source.close()
        self.models.close()

    def _announce(self) -> None:
        changed, self._changed = self._changed, asyncio.Event()
        changed.set()
