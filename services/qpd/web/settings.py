"""How a server is set up, and its stated limits."""

import ipaddress
from dataclasses import dataclass

from qpd.messages.signing import MAX_CATALOGUE_BYTES

MAX_BODY_BYTES = MAX_CATALOGUE_BYTES + 1024
BODY_SECONDS = 20
DEFAULT_RATE = 20.0
BURST_SECONDS = 5
MAX_STREAMS = 500
MAX_STREAMS_EACH = 20
MAX_PRICING_EACH = 64
MAX_DOWNLOADS_EACH = 2
MAX_COMMANDS_EACH = 32


def is_loopback(host: str) -> bool:
    """Judged from the text alone: what a name resolves to is up to whoever owns the name."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


@dataclass(frozen=True, kw_only=True)
class Settings:
    host: str = "127.0.0.1"
    require_tokens: bool = False
    proxy: str | None = None
    """The address of a reverse proxy, whose X-Forwarded headers are believed."""
    rate_limit: float | None = None
    """Requests a second for each caller. 0 is no limit."""
    read_only: bool = False

    @property
    def is_public(self) -> bool:
        """Whether anyone but this machine's users can be calling."""
        return self.require_tokens or self.proxy is not None or not is_loopback(self.host)

    def rate_for(self, is_local: bool) -> float:
        if self.rate_limit is not None:
            return self.rate_limit
        return 0 if is_local else DEFAULT_RATE
