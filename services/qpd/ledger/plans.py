"""What a request is priced as: its design, filled in from what the ledger knows of its rows."""

import functools
from collections.abc import Mapping
from typing import NamedTuple

from qpd.ledger.layout import Layout
from qpd.ledger.state import FACTS, Refusal, State
from qpd.messages.fields import MANAGER
from qpd.messages.reasons import Reason
from qpd.stats import planning
from qpd.stats.design import MAX_SAMPLES, Design, Question
from qpd.stats.facts import Fact, facts_by_part
from qpd.stats.informing import EVERY_ROW, Slice, Stretch, informing_rows
from qpd.stats.plan import Plan
from qpd.stats.variables import Variable, variable_key

_FILLED = ("share", "frequency", "event_share")
_SUBGROUP = 0.5
"""Its share of the rows, where there are no facts."""


class Plans(NamedTuple):
    priced: Plan
    expected: Plan | None = None
    """What the facts alone give, if there are any."""
    is_independent: bool = False

    def expected_at(self, samples: int) -> Design | None:
        design = self.expected and self.expected.at(samples)
        return None if design == self.priced.at(samples) else design


class Asked(NamedTuple):
    """All that a request's plans depend on, so that equal requests share them."""

    design: Design
    question: Question
    variables: tuple[tuple[Variable, tuple[Fact, ...]], ...]
    layout: Layout
    size_class: int
    min_group: int
    left_out: str | None


def left_out(state: State, member: str, independent: bool | None) -> str | None:
    """The member, if its own rows are not to be read."""
    is_independent = independent or state.core.terms.independent
    return member if is_independent and member != MANAGER else None


def outlined(state: State, design: Design, question: Question) -> Design:
    variables = {name: found for name in question.names() if (found := state.variable(name))}
    return planning.outlined(design, question, variables, bool(state.layout.surveys))


def plans(
    state: State, design: Design, question: Question, left_out: str | None
) -> Plans | Refusal:
    """For a request that fits its test. A quote that names no variables has an empty question."""
    layout = state.layout
    if left_out and not layout.own_rows(left_out, layout.owners[-1][0]):
        left_out = None
    variables = tuple(
        (variable, state.get(FACTS, variable_key(name)) or ())
        for name in question.names()
        if (variable := state.variable(name))
    )
    if layout.surveys and variables:
        size_class = 1 << (state.core.standing.samples - 1).bit_length()
        min_group = state.core.terms.min_group
        found = _planned(
            Asked(design, question, variables, layout, size_class, min_group, left_out)
        )
    else:
        found = _as_stated(outlined(state, design, question), question, layout, left_out)
    if isinstance(found, Refusal) or not layout.gaps:
        return found
    priced, expected, _ = found
    return Plans(without_erased(priced, layout), expected and without_erased(expected, layout))


def without_erased(plan: Plan, layout: Layout) -> Plan:
    """A plan that counts on every row loses the erased ones. Any other has left them out."""
    if not layout.gaps or plan.informing not in ((), EVERY_ROW):
        return plan
    usable = 1.0 if plan.informing else plan.design.usable or 1.0
    sizes = sorted({*layout.gap_edges(), MAX_SAMPLES} - {0})
    return plan._replace(informing=tuple((n, usable * layout.remaining(n)) for n in sizes))


def _as_stated(
    design: Design, question: Question, layout: Layout, left_out: str | None
) -> Plans | Refusal:
    if question.where is not None:
        design = planning.with_defaults(design, {"usable": _SUBGROUP})
    if left_out is None:
        return Plans(Plan(design, 2))
    everyone = (Slice(0, design.usable or 1.0, ()),)
    stretches = [
        Stretch(count, everyone if parts else ()) for count, parts in layout.rows(left_out)
    ]
    knots = informing_rows(stretches, lambda _: 1.0, (), None)
    return Plans(Plan(design, 2, knots)) if knots[-1][1] else _no_rows(question, left_out)


@functools.lru_cache(maxsize=256)
def _planned(asked: Asked) -> Plans | Refusal:
    stated, question, _, layout, size, min_group, left_out = asked
    sites, rows = layout.sites, layout.rows(left_out)
    known = {
        name: planning.Known(variable, facts_by_part(facts, sites))
        for name, (variable, facts) in zip(question.names(), asked.variables, strict=True)
    }
    variables = {name: each.variable for name, each in known.items()}
    outline = planning.outlined(stated, question, variables, has_facts=True)
    explained = _explained(layout, question)
    expected = planning.by_the_facts(outline, question, known, rows, size, explained, min_group)
    if expected is not None and expected.informing[-1][1]:
        design = planning.with_defaults(stated, dict(expected.design))
        priced: Plan | None = expected._replace(design=design)
    else:
        # Whoever states a value that is too rare for the catalogue may know better.
        design, is_stated = outline, any(getattr(stated, field) for field in _FILLED)
        if outline != planning.outlined(stated, question, variables, has_facts=False):
            return _no_rows(question, left_out)
        priced = planning.on_complete_rows(design, question, known, rows) if is_stated else None
        expected = Plan(design.model_copy(update={"usable": 0.001}), 2)
    if stated.usable is not None:
        found = _as_stated(design, question, layout, left_out)
        return found._replace(expected=expected) if isinstance(found, Plans) else found
    return Plans(priced, expected) if priced else _no_rows(question, left_out)


def _explained(layout: Layout, question: Question) -> list[float]:
    outcome = variable_key(question.phenotype or "")
    shares: Mapping[str, float] = {
        variable_key(each.covariate): each.share
        for _, survey in layout.surveys
        for each in survey.explained
        if variable_key(each.outcome) == outcome
    }
    return [shares[key] for key in map(variable_key, question.covariates) if key in shares]


def _no_rows(question: Question, left_out: str | None) -> Refusal:
    rows = f"rows other than those of {left_out}" if left_out else "rows"
    names = " and ".join(question.tested().values()) or "any variable"
    if question.where is not None:
        names += f" where {question.where} (a subgroup must also leave enough rows out)"
    return Refusal(Reason.NO_INFORMING_ROWS, {"rows": rows, "names": names})
