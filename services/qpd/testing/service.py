"""`qpd processor` or `qpd custodian`, as a process of its own."""

import os
import sys
import time
from pathlib import Path
from typing import Self

import httpx

from qpd.errors import Unavailable
from qpd.testing.child import Child, free_ports

READY_SECONDS = 180


class Service:
    """It keeps its folder, its log file and its port over restarts."""

    def __init__(self, role: str, home: Path, broker: str, *arguments: str) -> None:
        [port] = free_ports(1)
        self.role = role
        self.home = home
        self.log = home / f"{role}.log"
        self.url = f"http://127.0.0.1:{port}"
        """Where /health, /ready and /metrics are."""
        place = [f"--home={home}", f"--broker={broker}", f"--port={port}"]
        self._command = [sys.executable, "-m", "qpd", role, *place, *arguments]
        self._child: Child | None = None

    def start(self, *, wait: bool = True) -> Self:
        if self._child is None or self._child.exit_code is not None:
            self.kill()
            # Settings that are meant for the caller's real services must not reach this one.
            environment = {
                name: value
                for name, value in os.environ.items()
                if not name.startswith("QPD_") or name.startswith("QPD_BROKER_PASSWORD")
            }
            self._child = Child(self._command, self.log, environment)
        if wait:
            self._await_ready(self._child)
        return self

    def stop(self) -> int | None:
        """A clean shutdown. Returns the exit code, or None if it was not running."""
        child, self._child = self._child, None
        return child.stop() if child else None

    def kill(self) -> None:
        """SIGKILL."""
        child, self._child = self._child, None
        if child:
            child.kill()

    def _await_ready(self, child: Child) -> None:
        give_up = time.monotonic() + READY_SECONDS
        with httpx.Client(trust_env=False) as client:
            while child.exit_code is None and time.monotonic() < give_up:
                try:
                    if client.get(f"{self.url}/ready").is_success:
                        return
                except httpx.TransportError:
                    pass
                time.sleep(0.1)
        self.kill()
        raise Unavailable(f"The {self.role} did not start:\n{child.output()[-3000:]}")
