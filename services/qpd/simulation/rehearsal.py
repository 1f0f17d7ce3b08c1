"""A ledger in memory, driven through the real `decide` and `evolve` with simulated verdicts."""

from typing import Any

from qpd.ledger.decide import decide_and_evolve
from qpd.ledger.outcomes import digest_of_grant
from qpd.ledger.state import State
from qpd.messages import commands
from qpd.messages.events import CommandRefused, Event, RequestRefused
from qpd.messages.fields import CUSTODIAN, MANAGER
from qpd.messages.keys import PrivateKey
from qpd.messages.signing import SignedCommand, sign
from qpd.messages.terms import Terms
from qpd.stats.design import MAX_SAMPLES, Design, Question
from qpd.stats.variables import Variable

Step = tuple[list[Event], State]

_MEMBER = "member"


class Rehearsal:
    """Sends z-test requests for variables numbered from 0. Their sender has credits to spare.

    That is the manager, unless there are `own_rows`. Then it is a member, who deposits so many rows
    straight after the initial ones and asks for independent tests.

    States are immutable, so one rehearsal serves any number of histories that branch from `opened`.
    """

    def __init__(self, terms: Terms, design: Design, variables: int, own_rows: int = 0) -> None:
        self._design, self._sender = design, _MEMBER if own_rows else MANAGER
        self._signed: dict[tuple[Any, ...], SignedCommand] = {}
        self._keys = {
            MANAGER: PrivateKey(b"m" * 32),
            CUSTODIAN: PrivateKey(b"c" * 32),
            _MEMBER: PrivateKey(b"i" * 32),
        }
        keys = commands.RoleKeys(
            manager=self._keys[MANAGER].public,
            custodian=self._keys[CUSTODIAN].public,
            processor=PrivateKey(b"p" * 32).public,
        )
        nonce = "0" * 32
        self._ledger = commands.ledger_id(keys, nonce)
        catalogue = tuple(Variable(name=str(number), kind="number") for number in range(variables))
        opening = self._sign(
            commands.OpenLedger, MANAGER, "open", name="", nonce=nonce, keys=keys, terms=terms
        )
        described = self._sign(commands.DescribeVariables, CUSTODIAN, "names", variables=catalogue)
        self.opening_events, self.opened = _send(None, opening)
        for signed in (described, *self._deposits(terms.initial or 1, own_rows)):
            events, self.opened = _send(self.opened, signed)
            self.opening_events += events

    def request(self, state: State, position: int, variable: int, is_sure: bool = False) -> Step:
        """A sure test is against a null value far from the mean, and asks for a large effect."""
        key = ("request", position, variable, is_sure)
        if key not in self._signed:
            self._signed[key] = self._sign(
                commands.RequestTest,
                self._sender,
                f"request-{position}",
                independent=self._sender == _MEMBER or None,
                design=self._design.model_copy(update={"effect": 1.0}) if is_sure else self._design,
                question=Question(column=str(variable), sigma=1.0, mu=-100.0 if is_sure else None),
            )
        return _send(state, self._signed[key])

    def report(
        self, state: State, request: int, discovery: bool, same_as: int | None = None
    ) -> Step:
        """Settle a test with its p-value hidden, which is what allows a retry."""
        verdict = commands.Verdict(
            discovery=discovery,
            samples_used=0,
            commitment="0" * 64,
            sealed="0" * 96,
            correlated_with=None if same_as is None else (same_as,),
        )
        signed = self._sign(
            commands.ReportOutcome,
            CUSTODIAN,
            f"outcome-{request}",
            request=request,
            grant=digest_of_grant(state, state.request(request)),
            outcome=verdict,
        )
        return _send(state, signed)

    def _deposits(self, initial: int, own_rows: int) -> list[SignedCommand]:
        def attest(place: int, member: str, rows: int) -> SignedCommand:
            fields = {"member": member, "rows": rows, "digest": f"{place:064}"}
            return self._sign(commands.AttestDeposit, CUSTODIAN, f"rows-{place}", **fields)

        if not own_rows:
            return [attest(0, MANAGER, MAX_SAMPLES)]
        key, spare = self._keys[_MEMBER].public, MAX_SAMPLES - initial - own_rows
        return [
            self._sign(commands.AdmitMember, MANAGER, "admit", name=_MEMBER, key=key),
            attest(0, MANAGER, initial),
            attest(1, _MEMBER, own_rows),
            attest(2, MANAGER, spare),
            self._sign(commands.TransferCredits, MANAGER, "credits", to=_MEMBER, credits=spare),
        ]

    def _sign(self, kind: type, sender: str, command_id: str, **fields: Any) -> SignedCommand:
        command = kind(version=1, ledger=self._ledger, sender=sender, id=command_id, **fields)
        return sign(command, self._keys[sender])


def _send(state: State | None, signed: SignedCommand) -> Step:
    events, after = decide_and_evolve(state, signed, 0)
    for event in events:
        if isinstance(event.body, CommandRefused | RequestRefused):
            raise RuntimeError(f"the ledger refused a simulated command: {event.body}")
    return events, after
