"""When no test is granted: the manager's pause, the custodian's absence, and a closed ledger."""

from qpd.errors import IntegrityError
from qpd.ledger.state import Core, Readiness, Refusal
from qpd.messages import commands
from qpd.messages.commands import CloseLedger, Command, PauseLedger, ReportReadiness, ResumeLedger
from qpd.messages.events import LedgerPaused, LedgerResumed, ReadinessReported
from qpd.messages.reasons import Reason

CLOSED = Refusal(Reason.LEDGER_CLOSED, {})

_AFTER_CLOSING = (
    # What was under way is finished.
    commands.ReportOutcome,
    commands.ExpireTest,
    commands.DescribeFacts,
    # People can still withdraw their consent, and keys can still be stolen.
    commands.EraseRows,
    commands.RotateKey,
    commands.RevokeMember,
)


def refusal_if_closed(core: Core, command: Command) -> Refusal | None:
    if core.phase != "closed" or isinstance(command, _AFTER_CLOSING):
        return None
    ends_amendment = isinstance(command, commands.DescribeVariables) and command.amended
    return None if ends_amendment else CLOSED


def pause(core: Core) -> LedgerPaused | Refusal:
    return Refusal(Reason.ALREADY_PAUSED, {}) if core.phase == "paused" else LedgerPaused()


def resume(core: Core) -> LedgerResumed | Refusal:
    """It does not end a wait for the custodian, as each further grant would only be lost."""
    if core.phase == "paused":
        return LedgerResumed()
    return Refusal(Reason.AWAITS_CUSTODIAN if core.readiness.problem else Reason.NOT_PAUSED, {})


def report_readiness(core: Core, command: ReportReadiness) -> ReadinessReported | Refusal:
    if command.after != core.readiness.event:
        return Refusal(Reason.STALE_READINESS, {"event": core.readiness.event})
    return ReadinessReported()


def in_phase(core: Core, command: PauseLedger | ResumeLedger | CloseLedger) -> Core:
    if core.phase == "closed":
        raise IntegrityError("the ledger was closed for good")
    if isinstance(command, ResumeLedger):
        return core._replace(phase="open", note=None)
    is_pause = isinstance(command, PauseLedger)
    return core._replace(phase="paused" if is_pause else "closed", note=command.note)


def after_silence(core: Core, event: int) -> Core:
    """A cause that the custodian has already given is the more telling one."""
    return core if core.readiness.problem else core._replace(readiness=Readiness(event, "silent"))


def why_waiting(core: Core) -> str | None:
    """For a member whose request is held back."""
    held = why_held(core) if core.queue else None
    return held and f"{held} Waiting requests keep their places, and are not yet charged."


def why_held(core: Core) -> str | None:
    """In sentences, if waiting requests are being held back. It holds what the manager typed."""
    causes = []
    if core.phase == "paused":
        note = f" ({core.note!r})" if core.note else ""
        causes.append(f"The manager has paused the ledger{note}, until `qpd resume`.")
    if core.phase != "closed" and core.readiness.problem == "silent":
        causes.append(
            f"A test missed its deadline (event {core.readiness.event}), so no other is granted "
            "until the custodian is heard from."
        )
    elif core.phase != "closed" and core.readiness.problem:
        causes.append(
            f"The custodian cannot read its {core.readiness.problem}, "
            "so no test is granted until it can."
        )
    return " ".join(causes) or None
