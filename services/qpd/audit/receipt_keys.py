"""From a ledger's ID to the keys behind a receipt, one signed change at a time."""

from qpd.errors import IntegrityError
from qpd.messages.commands import AdmitMember, OpenLedger, RotateKey, ledger_id
from qpd.messages.events import Event, KeyRotated, LedgerOpened, MemberAdmitted
from qpd.messages.fields import MANAGER, PROCESSOR
from qpd.messages.records import Sealed


class KeyTrail:
    def __init__(self, opening: Sealed) -> None:
        event, command = opening.event, opening.event.cause.command
        is_opening = event.number == 1 and isinstance(event.body, LedgerOpened)
        if not is_opening or not isinstance(command, OpenLedger):
            raise IntegrityError("it does not begin with the opening of its ledger")
        if command.ledger != ledger_id(command.keys, command.nonce):
            raise IntegrityError("the ledger's ID does not follow from its first keys")
        self.name, self.terms = command.name, command.terms
        self._keys: dict[str, str] = dict(command.keys)
        self._number = 1
        self._managers: set[str] = set()
        self._test_signers: set[str] = set()
        self.processors = {self.processor}
        """Every key that the processor has had so far."""
        self._check_manager(event)
        self._check_seal(opening)

    @property
    def processor(self) -> str:
        return self._keys[PROCESSOR]

    def follow(self, sealed: Sealed) -> bool:
        """Check the signatures on the next event. Returns whether it was a change of keys."""
        event = sealed.event
        if event.number <= self._number:
            raise IntegrityError("its events are not in order")
        self._number = event.number
        match event.body, event.cause.command:
            case (KeyRotated(), RotateKey(holder=holder, key=key)) | (
                MemberAdmitted(),
                AdmitMember(name=holder, key=key),
            ):
                self._check_manager(event)
                self._keys[holder] = key
                self.processors.add(self.processor)
                self._check_seal(sealed)
                return True
        # A grant holds whichever command freed the queue, and that says nothing about this test.
        if event.answers_its_cause:
            self._check_sender(event)
        self._check_seal(sealed)
        self._test_signers.add(self.processor)
        return False

    def check_anchor(self, key: str) -> None:
        """Raise unless the holder of this key has vouched for what the receipt shows.

        A processor's earlier key does not vouch for its successor. It serves any manager who opens
        a ledger, and that manager can replace it.
        """
        if key == self.processor or key in self._managers or self._test_signers == {key}:
            return
        if key in self.processors:
            raise IntegrityError(
                "that key was the processor's, but it did not sign this test or this checkpoint. "
                "Check against the ledger's ID, which holds across changes of keys"
            )
        raise IntegrityError(
            "that key did not sign it. If the key is newer than the receipt, "
            "check against the ledger's ID, which holds across changes of keys"
        )

    def _check_manager(self, event: Event) -> None:
        if event.cause.command.sender != MANAGER:
            raise IntegrityError(f"event {event.number} sets a key, and is not the manager's")
        self._check_sender(event)
        self._managers.add(self._keys[MANAGER])

    def _check_sender(self, event: Event) -> None:
        sender = event.cause.command.sender
        if not event.cause.signed_by(self._keys.get(sender, "")):
            raise IntegrityError(f"{sender} did not sign the command of event {event.number}")

    def _check_seal(self, sealed: Sealed) -> None:
        if not sealed.signed_by(self.processor):
            raise IntegrityError(f"the processor did not sign event {sealed.event.number}")
