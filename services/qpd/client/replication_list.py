"""The requests of one replication: whether each can be made, their plan, and sending them."""

import itertools
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from qpd.client.answers import Outcome
from qpd.client.asking import request_of
from qpd.client.catalogue import did_you_mean, facts_of
from qpd.client.connection import Connection, held_state, key_for
from qpd.client.requesting import find_command, outcome_of, send_request
from qpd.errors import InputError
from qpd.ledger.plans import left_out, outlined
from qpd.ledger.questions import hypothesis_key
from qpd.ledger.quotes import error_of
from qpd.ledger.requests import unfit
from qpd.ledger.state import KNOWN, VARIABLES, Refusal, State
from qpd.messages.commands import RequestTest
from qpd.messages.fields import MANAGER
from qpd.messages.reasons import Reason, explain
from qpd.messages.signing import SignedCommand, sign
from qpd.replication.costs import answer_to, worst_costs
from qpd.replication.options import MOST_TESTS, Progress
from qpd.replication.plan import PlannedTest, ReplicationPlan, Skip, SkipReason
from qpd.replication.planning import Candidate, Study, Test
from qpd.replication.results import Replication
from qpd.stats.design import MAX_SAMPLES
from qpd.stats.variables import Variable, variable_key

_STAND_IN = "\0a variant"


class ReplicationList:
    """The nth request has the ID `ID-n`. Those on record under it are not planned again."""

    def __init__(
        self,
        connection: Connection,
        id: str,
        shared: Mapping[str, Any],
        limit: int | None,
        needs_key: bool,
    ) -> None:
        self._connection, self._id, self._shared, self._limit = connection, id, shared, limit
        if limit is not None and not (isinstance(limit, int) and 0 <= limit <= MAX_SAMPLES):
            raise InputError(f"--max-cost is a whole number from 0 to {MAX_SAMPLES:,}.")
        with held_state(connection) as state:
            usual, self.is_status = self._checked(state)
        self.member, self.power = usual.sender, usual.design.power
        self.phenotype = usual.question.phenotype or ""
        if needs_key:
            key_for(connection, self.member)
        self._sent = self._on_record()

    def read_variables(self, reader: Callable[[Iterable[Variable]], None]) -> None:
        with held_state(self._connection):
            reader(self._connection.book.variables())

    def frequency(self, variable: Variable) -> float | None:
        with held_state(self._connection) as state:
            facts = facts_of(state, [variable.name]).get(variable.name)
        return facts.frequency if facts else None

    def obstacle(self, test: Test) -> Skip | None:
        if test.variant in self._sent:
            return None
        with held_state(self._connection) as state:
            try:
                answer = answer_to(state, self._command(state, test))
            except InputError as error:
                return Skip("no_price", str(error))
        return _skip(answer) if isinstance(answer, Refusal) else None

    def plan(self, study: Study, threshold: float, progress: Progress) -> ReplicationPlan:
        tests = self._sent_tests(study)
        spent = total = sum(test.cost for test in tests)
        fresh = [each for each in study.candidates if each.test.variant not in self._sent]
        with held_state(self._connection) as state:
            commands = [self._command(state, each.test) for each in fresh]
            priced = zip(fresh, commands, worst_costs(state, commands), strict=True)
            for number, (candidate, command, worst) in enumerate(priced):
                progress("Pricing", number, len(fresh))
                if isinstance(worst, Refusal):
                    study.skips.add(candidate.hit, _skip(worst))
                    continue
                total += worst
                now = answer_to(state, command)
                if state.get(KNOWN, hypothesis_key(command.question)):
                    note = "; ".join(filter(None, (candidate.note, "a follow-up")))
                    candidate = candidate._replace(note=note)
                cost = worst if isinstance(now, Refusal) else now.cost
                tests.append(_planned(candidate, cost=cost, most_so_far=total))
            core, notes = state.core, study.notes + self._notes(state, total)
            is_independent = left_out(state, self.member, self._shared["independent"]) is not None
            measure = self._measure(state, study)
        total = total if self._limit is None else max(min(total, self._limit), spent)
        credits, price = core.accounts[self.member].credits, core.terms.price
        layout = study.layout
        return ReplicationPlan(
            member=self.member,
            phenotype=self.phenotype,
            measure=measure,
            is_odds_ratio=self.is_status,
            same_units=not study.is_standardised,
            power=self.power,
            independent=is_independent,
            format=layout.tool,
            columns={role: layout.column(role) for role in layout.places},
            rows=study.rows,
            threshold=threshold,
            hits=study.hits,
            tests=tests,
            skipped=study.skips.listed,
            skipped_counts=study.skips.counts,
            max_cost=total,
            spent=spent,
            money=price.of(total) if price else None,
            currency=price.currency if price else None,
            credits=credits,
            shortfall=max(total - spent - credits, 0),
            notes=notes,
        )

    def send(self, plan: ReplicationPlan, progress: Progress) -> Replication:
        """Each request may cost what those before it have left of the plan's most."""
        outcomes: list[Outcome] = []
        left = plan.max_cost
        for number, planned in enumerate(plan.tests, 1):
            progress("Requesting", number - 1, len(plan.tests))
            test = Test(planned.variant, planned.effect_allele, planned.alternative, planned.effect)
            sent = self._sent.get(test.variant)
            outcomes.append(sent[1] if sent else self._send(test, number, max(left, 0)))
            left -= outcomes[-1].cost or 0
        return Replication(plan, outcomes)

    def _send(self, test: Test, number: int, max_cost: int) -> Outcome:
        connection = self._connection
        with held_state(connection) as state:
            command = self._command(state, test, number, max_cost)
        outcome = send_request(connection, sign(command, key_for(connection, self.member)), True)
        if outcome.reason != Reason.ID_REUSED:
            return outcome
        # A run that crashed had sent it, and it reached the ledger only after this run began.
        first = find_command(connection, command.id, self.member)
        if first is None or not _asks_the_same(first, command):
            raise self._taken(command.id)
        return outcome_of(connection, first, wait=True)

    def _command(
        self, state: State, test: Test, number: int = MOST_TESTS, max_cost: int | None = None
    ) -> RequestTest:
        own = {"test": "snp", "id": f"{self._id}-{number}", "max_cost": max_cost}
        return request_of(state.core.ledger, {**self._shared, **test._asdict(), **own}, state)

    def _checked(self, state: State) -> tuple[RequestTest, bool]:
        """Find any fault that all the requests would share, before a long file is read."""
        if state.core.terms.rules == 1:
            raise InputError(
                "A replication needs rules 2, which leave out your own rows and know the allele "
                "frequencies, and this ledger has rules 1. Its manager can run `qpd adopt`."
            )
        variant = Variable(name=_STAND_IN, kind="genotype", levels=("A", "C"))
        state = state.put(VARIABLES, variable_key(_STAND_IN), variant)
        test = Test(_STAND_IN, "A", "greater", 2.0)
        usual, _ = (self._command(state, test, number) for number in (1, MOST_TESTS))
        if refusal := unfit(state, usual.design, usual.question, usual.independent):
            if refusal.reason != Reason.UNKNOWN_VARIABLE:
                raise error_of(refusal)
            name, keys = str(refusal.facts["name"]), self._connection.book.variable_keys()
            raise InputError(f"There is no variable {name!r}. {did_you_mean(state, keys, name)}")
        return usual, outlined(state, usual.design, usual.question).trait is None

    def _on_record(self) -> dict[str, tuple[SignedCommand, Outcome]]:
        """By variant."""
        sent = {}
        for number in itertools.count(1):
            signed = find_command(self._connection, f"{self._id}-{number}", self.member)
            if signed is None:
                break
            command = signed.command
            variant = command.question.variant if isinstance(command, RequestTest) else None
            if variant is None or variant in sent:
                raise self._taken(command.id)
            sent[variant] = signed, outcome_of(self._connection, signed, wait=True)
        return sent

    def _sent_tests(self, study: Study) -> list[PlannedTest]:
        candidates, tests = {each.test.variant: each for each in study.candidates}, []
        total = 0
        for variant, (signed, outcome) in self._sent.items():
            found, command = candidates.get(variant), signed.command
            with held_state(self._connection) as state:
                is_same = found and _asks_the_same(signed, self._command(state, found.test))
            if not (found and is_same and isinstance(command, RequestTest)):
                raise self._taken(command.id)
            total += (cost := outcome.cost or 0)
            # Its effect was shrunk among the leads of that day, which may have been others.
            found = found._replace(test=found.test._replace(effect=command.design.effect))
            tests.append(_planned(found, cost=cost, most_so_far=total, sent=True))
        return tests

    def _taken(self, request: str) -> InputError:
        return InputError(
            f"The request {request} is on record, and is not one of this plan's. To carry on with "
            "an earlier replication, give the same file and options. For a new one, give a new ID."
        )

    def _measure(self, state: State, study: Study) -> str:
        trait = state.variable(self.phenotype)
        if self.is_status and trait:
            return f"odds ratio of {trait.name} = {(trait.codes or trait.levels)[-1]} per allele"
        units = "standard deviations" if study.is_standardised else "the study's units"
        return f"change in {self.phenotype} per allele, in {units}"

    def _notes(self, state: State, total: int) -> list[str]:
        notes = []
        if self.member == MANAGER:
            notes.append(
                "The manager has no rows of its own, so every row is read. If the study used rows "
                "that a member deposited, ask as that member with --as."
            )
        elif left_out(state, self.member, self._shared["independent"]) is None:
            notes.append(
                "Your own rows are read. That is sound only if the study did not use them."
            )
        if self._limit is not None and self._limit < total:
            notes.append(
                f"With no --max-cost the most would be {total:,}. A test that would take the cost "
                f"over {self._limit:,} is refused, at no cost."
            )
        return notes


def _skip(refusal: Refusal) -> Skip:
    if refusal.reason in (Reason.NO_INFORMING_ROWS, Reason.NO_VALUES_YET):
        rows = refusal.facts.get("rows", "rows")
        return Skip("no_informing_rows", f"Too few {rows} have it and vary.")
    message = explain(*refusal)
    reason: SkipReason = "already_tested" if refusal.reason == Reason.ALREADY_TESTED else "no_price"
    return Skip(reason, message[:1].upper() + message[1:])


def _planned(candidate: Candidate, **figures: Any) -> PlannedTest:
    _, test, original, note = candidate
    return PlannedTest(**test._asdict(), original=original, note=note, **figures)


def _asks_the_same(signed: SignedCommand, command: RequestTest) -> bool:
    first = signed.command
    return (
        isinstance(first, RequestTest)
        and (first.question, first.independent) == (command.question, command.independent)
        and first.design.model_copy(update={"effect": command.design.effect}) == command.design
    )
