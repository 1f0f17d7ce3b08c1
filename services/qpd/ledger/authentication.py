"""Whether a command is really from its sender, and whether it has been answered before."""

from qpd.ledger.state import ANSWERS, CONFLICTS, Answer, State, answer_key
from qpd.messages.commands import OpenLedger, ledger_id
from qpd.messages.fields import MANAGER
from qpd.messages.signing import DeadLetter, SignedCommand

SIGNATURE_START = 32
"""The hex digits of a signature that are kept, to know a retry after its key has been replaced."""


def first_answer(state: State, signed: SignedCommand) -> Answer | None:
    """The answer that a command with this very content already has."""
    answer = state.get(ANSWERS, answer_key(signed.command.sender, signed.command.id))
    if answer is None:
        return None
    digest = signed.digest
    return answer if answer.digest == digest else state.get(CONFLICTS, digest)


def is_retry(state: State, signed: SignedCommand) -> bool:
    """True for the same command with the same signature, which needs no checking again."""
    answer = first_answer(state, signed)
    return answer is not None and answer.signature_start == signed.signature[:SIGNATURE_START]


def authenticate(state: State | None, signed: SignedCommand) -> None:
    """Raise `DeadLetter` unless the sender's current key signed this command for this ledger."""
    command = signed.command
    key: str | None
    if state is None:
        if not isinstance(command, OpenLedger):
            raise DeadLetter("unknown_ledger", f"There is no ledger {command.ledger}.")
        if command.ledger != ledger_id(command.keys, command.nonce):
            raise DeadLetter("wrong_ledger", "The ledger's ID does not follow from its keys.")
        key = command.keys.manager if command.sender == MANAGER else None
    elif command.ledger != state.core.ledger:
        raise DeadLetter("wrong_ledger", f"The command is for another ledger, {command.ledger}.")
    else:
        key = state.core.key_of(command.sender)
    if key is None:
        raise DeadLetter("unknown_sender", f"{command.sender} is not a current member.")
    if not signed.signed_by(key):
        raise DeadLetter("bad_signature", f"The signature is not by the key of {command.sender}.")
