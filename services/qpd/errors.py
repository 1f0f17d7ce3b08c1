"""Every failure that a user can meet. Each message names the cause and the way out."""

from collections.abc import Mapping


class QpdError(Exception):
    """The base of every error that this package raises on purpose."""

    kind = "error"
    exit_code = 2


class InputError(QpdError, ValueError):
    """Bad usage or bad input. Nothing was recorded or charged."""

    kind = "input"


class Refused(QpdError):
    """A rule of the ledger forbids the command. Nothing was charged."""

    kind = "refused"
    exit_code = 1

    def __init__(
        self, message: str, reason: str = "refused", facts: Mapping[str, object] | None = None
    ) -> None:
        super().__init__(message)
        self.reason = reason
        self.facts = dict(facts or {})


class IntegrityError(QpdError):
    """A history or a stored deposit is not what it must be. Work stops rather than build on it."""

    kind = "integrity"
    exit_code = 1


class Unavailable(QpdError):
    """A disk, broker or service failed. The command may or may not have been recorded."""

    kind = "unavailable"
    exit_code = 3
