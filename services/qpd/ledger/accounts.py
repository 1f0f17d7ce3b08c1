"""The rules for members, keys and credits."""

from qpd.ledger.state import Core, Refusal
from qpd.messages.commands import AdmitMember, RevokeMember, RotateKey, TransferCredits
from qpd.messages.events import CreditsTransferred, KeyRotated, MemberAdmitted, MemberRevoked
from qpd.messages.fields import CUSTODIAN, MANAGER, PROCESSOR
from qpd.messages.reasons import Reason

MAX_MEMBERS = 1000


def admit(core: Core, command: AdmitMember) -> MemberAdmitted | Refusal:
    if command.name in core.accounts and not core.accounts[command.name].active:
        return MemberAdmitted()
    if command.name.lower() in {name.lower() for name in (*core.accounts, CUSTODIAN, PROCESSOR)}:
        return Refusal(Reason.NAME_TAKEN, {"name": command.name})
    if len(core.accounts) > MAX_MEMBERS:  # The manager's account does not count.
        return Refusal(Reason.TOO_MANY_MEMBERS, {"limit": MAX_MEMBERS})
    return MemberAdmitted()


def revoke(core: Core, command: RevokeMember) -> MemberRevoked | Refusal:
    if command.name == MANAGER:
        facts = {"sender": command.sender, "command": command.type}
        return Refusal(Reason.NOT_PERMITTED, dict(facts), "the manager cannot be revoked.")
    return unknown_member(core, command.name) or MemberRevoked()


def rotate(core: Core, command: RotateKey) -> KeyRotated | Refusal:
    if core.key_of(command.holder) is None:
        return Refusal(Reason.UNKNOWN_MEMBER, {"name": command.holder})
    return KeyRotated()


def transfer(core: Core, command: TransferCredits) -> CreditsTransferred | Refusal:
    return (
        unknown_member(core, command.to)
        or shortfall(core, command.sender, command.credits)
        or CreditsTransferred()
    )


def unknown_member(core: Core, name: str) -> Refusal | None:
    return None if core.is_member(name) else Refusal(Reason.UNKNOWN_MEMBER, {"name": name})


def shortfall(core: Core, member: str, cost: int) -> Refusal | None:
    balance = core.accounts[member].credits
    if cost <= balance:
        return None
    return Refusal(
        Reason.INSUFFICIENT_CREDITS,
        {"member": member, "cost": cost, "balance": balance, "shortfall": cost - balance},
    )
