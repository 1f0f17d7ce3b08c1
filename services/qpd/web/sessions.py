"""Browsers that have signed in. A cookie holds a random name for a session, never the token."""

import secrets
import time

SESSION_SECONDS = 12 * 3600
_MOST_FOR_A_TOKEN = 50


def cookie_name(ledger: str) -> str:
    return f"qpd_{ledger}"


class Sessions:
    """In memory only, so a restart signs everyone out."""

    def __init__(self) -> None:
        self._sessions: dict[str, tuple[str, float]] = {}

    def start(self, digest: str) -> str:
        earlier = [name for name, (whose, _) in self._sessions.items() if whose == digest]
        for name in earlier[: 1 - _MOST_FOR_A_TOKEN]:
            self.end(name)
        name = secrets.token_urlsafe(32)
        self._sessions[name] = digest, time.monotonic() + SESSION_SECONDS
        return name

    def digest(self, name: str) -> str | None:
        """The digest of the token that this session was started with."""
        digest, ends = self._sessions.get(name, (None, 0.0))
        return digest if time.monotonic() < ends else None

    def end(self, name: str) -> None:
        self._sessions.pop(name, None)
