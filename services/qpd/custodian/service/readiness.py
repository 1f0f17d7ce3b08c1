"""Whether the custodian could run a ledger's next test, found out before that is paid for."""

import logging
import time
from collections.abc import Callable
from typing import NamedTuple

from qpd.custodian.attest import readiness_report
from qpd.custodian.commitments import Commitments, check_can_make
from qpd.custodian.service.row_check import RowCheck
from qpd.custodian.store import SampleStore
from qpd.errors import QpdError
from qpd.files import storage_errors
from qpd.home import Home
from qpd.ledger.state import Core, State
from qpd.messages.commands import Obstacle
from qpd.messages.keys import PrivateKey
from qpd.messages.signing import SignedCommand, sign

_RESEND_SECONDS = 10
_CRASHES_FORGIVEN = 1
"""One test may be too large for this machine, and must not stop all others."""
_CRASHING = "Its tests keep failing. Mend the cause that the log gives, and restart the custodian."

_log = logging.getLogger(__name__)


class _Problem(NamedTuple):
    part: Obstacle
    message: str


class Readiness:
    """Of one ledger. `send` must not wait for the broker."""

    def __init__(self, home: Home, send: Callable[[SignedCommand], None]) -> None:
        self.home, self._send = home, send
        self.rows = RowCheck(SampleStore(home.data))
        self.problem: str | None = None
        """For the operator. It names files, so the ledger is told only which part it is."""
        self._sent: tuple[str, float] = ("", 0)
        self._on_record: Obstacle | None = None
        self._misses_secret = False

    def look(self, state: State, crashes: int = 0) -> None:
        """Tell the ledger if it has the custodian's standing wrong. Raises `Unsure`.

        `crashes` counts the tests that have failed for no known cause since one last ran.
        """
        core, keyring = state.core, self.home.keyring
        try:
            key = keyring.find(core.custodian_key)
        except QpdError as error:
            return self._note(core, str(error))
        if key is None:  # Nothing can be signed, so only the operator can be told.
            return self._note(
                core, f"{keyring.folder} lacks the custodian's key, {core.custodian_key}."
            )
        problem = self._secret_problem(core) or self._rows_problem(state)
        if problem is None and crashes > _CRASHES_FORGIVEN:
            # No report names this cause. An expiry pauses the ledger, and silence keeps it so.
            return self._note(core, _CRASHING)
        self._note(core, problem.message if problem else None)
        return self._report(core, problem.part if problem else None, key)

    def _secret_problem(self, core: Core) -> _Problem | None:
        path = self.home.commitment_secret
        try:
            with storage_errors(path):
                is_missing = not path.exists()
            if is_missing:
                check_can_make(path)
            else:
                Commitments(path)
        except QpdError as error:
            return _Problem("secret", str(error))
        if is_missing and core.standing.settled and not self._misses_secret:
            facts = {"ledger": core.ledger, "file": path}
            _log.warning("The secret is missing, and the next test will make another", extra=facts)
        self._misses_secret = is_missing
        return None

    def _rows_problem(self, state: State) -> _Problem | None:
        message = self.rows.problem([each.digest for each in state.all_deposits()])
        return _Problem("rows", message) if message else None

    def _note(self, core: Core, problem: str | None) -> None:
        if problem and problem != self.problem:
            facts = {"ledger": core.ledger, "problem": problem}
            _log.error("The custodian cannot run this ledger's tests", extra=facts)
        elif self.problem and not problem:
            _log.info("The custodian can run tests again", extra={"ledger": core.ledger})
        self.problem = problem

    def _report(self, core: Core, part: Obstacle | None, key: PrivateKey) -> None:
        recorded = core.readiness.problem
        if part == recorded:
            self._on_record = part
            return
        # A ledger of rules 1 stays readable by the first release. A problem is reported once, or
        # a second custodian that is ready would contradict this one for ever.
        if part and (core.terms.rules == 1 or part == self._on_record):
            return
        signed = sign(readiness_report(core, part), key)
        if signed.signature != self._sent[0] or time.monotonic() > self._sent[1] + _RESEND_SECONDS:
            self._sent = signed.signature, time.monotonic()
            self._send(signed)
