"""A background process that cannot outlive the one that started it."""

import contextlib
import os
import secrets
import signal
import socket
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path

from qpd.errors import Unavailable

# A watcher holds the far end of our pipe. When we die, even by SIGKILL, it reads the end of the
# file and kills its own process group, which is the command and nothing else. `exec` keeps the ID.
_TETHER = 'exec 3<&0; (trap "" TERM INT; read _ <&3; kill -s KILL 0) & exec "$@" </dev/null 3<&-'


class Child:
    """Runs `command` with its output appended to the file `log`."""

    def __init__(
        self, command: Sequence[str], log: Path, environment: Mapping[str, str] | None = None
    ) -> None:
        self.log = log
        with log.open("ab") as output:
            self._log_start = output.tell()
            self._process = subprocess.Popen(
                ["sh", "-c", _TETHER, "sh", *command],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=subprocess.STDOUT,
                env=environment,
                start_new_session=True,
            )

    @property
    def pid(self) -> int:
        return self._process.pid

    @property
    def exit_code(self) -> int | None:
        """None while the process runs."""
        return self._process.poll()

    def output(self) -> str:
        """What this run has printed so far."""
        with self.log.open("rb") as log:
            log.seek(self._log_start)
            return log.read().decode(errors="replace")

    def stop(self, patience_seconds: float = 30) -> int:
        """Ask for a clean shutdown, and kill the process if that takes too long."""
        self._process.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(patience_seconds)
        return self.kill()

    def kill(self) -> int:
        if self._process.poll() is None:
            os.kill(self.pid, signal.SIGKILL)
        code = self._process.wait()
        if self._process.stdin is not None:
            self._process.stdin.close()
        return code


def free_ports(count: int) -> list[int]:
    """Unused loopback ports from below the range that the system gives to outgoing connections.

    A port from that range could be taken by some client while its server is restarting.
    """
    ports: list[int] = []
    with contextlib.ExitStack() as held:
        for _ in range(1000):
            probe = held.enter_context(socket.socket())
            with contextlib.suppress(OSError):
                probe.bind(("127.0.0.1", 12_000 + secrets.randbelow(20_000)))
                ports.append(probe.getsockname()[1])
            if len(ports) == count:
                return ports
    raise Unavailable("No free port was found on 127.0.0.1.")
