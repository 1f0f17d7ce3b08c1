"""Filling in what a design leaves out, from the catalogue's facts about its variables."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Literal, NamedTuple

from qpd.stats.design import Design, Question
from qpd.stats.facts import Fact, Part
from qpd.stats.informing import Model, Slice, Stretch, informing_rows, pooled_means
from qpd.stats.plan import Plan
from qpd.stats.pooled_options import options_for, unusual
from qpd.stats.question_checks import categorical_keys, class_count, named_alleles
from qpd.stats.registry import null_kind
from qpd.stats.subgroups import Condition
from qpd.stats.variables import Variable, variable_key

_LEFT_BY_WEAK_COVARIATES = 0.98
_USUAL_LOG_LEVEL = -9.0
_PLACEHOLDERS = {"snp": {"frequency": 0.5}, "logrank": {"event_share": 0.5}}


class Known(NamedTuple):
    """What the catalogue says of one variable."""

    variable: Variable
    facts: Sequence[Fact | None]
    """By part."""


class Rows(NamedTuple):
    """Consecutive rows of one survey. With its parts, each with its number."""

    size: int
    parts: tuple[tuple[int, Part], ...]


class _Side(NamedTuple):
    """A tested variable whose spread in a site decides what that site adds."""

    role: str
    field: str
    """The option that takes its pooled mean."""
    mean: Callable[[Fact], float]
    scale: Literal["variance", "mean", "any"]
    """What a row's worth is proportional to. With `any` the effect is already standardised."""

    def worth(self, mean: float) -> float:
        if self.scale == "mean":
            return mean
        variance = max(mean * (1 - mean), 0.0)
        return variance if self.scale == "variance" else float(variance > 0)


def outlined(
    design: Design, question: Question, variables: Mapping[str, Variable], has_facts: bool
) -> Design:
    """The design with all that the kinds of its variables settle, so that it can be checked.

    What facts will fill in, if there are any, has a stand-in.
    """
    classes = {role: class_count(variables[name]) for role, name in question.tested().items()}
    found: dict[str, object] = {**_PLACEHOLDERS.get(design.test, {})} if has_facts else {}
    if design.test == "snp" and "phenotype" in classes:
        trait = variables[question.phenotype or ""]
        if trait.kind == "number" and classes["phenotype"] not in (1, 2, 3):
            # Three values are more likely a status with a code for "unknown".
            found["trait"] = "measured"
    elif design.test == "chi2":
        found["df"] = max(math.prod(max(count - 1, 1) for count in classes.values()), 1)
    elif design.test == "anova":
        found["groups"] = max(classes.get("by", 0), 2)
    elif design.test == "proportion" and question.p0 is not None and 0 < question.p0 < 1:
        found["frequency"] = unusual(question.p0, design.effect)
    return with_defaults(design, found)


def with_defaults(design: Design, defaults: Mapping[str, object]) -> Design:
    """A stated value wins."""
    unstated = {name: value for name, value in defaults.items() if getattr(design, name) is None}
    return design.model_copy(update=unstated) if unstated else design


def by_the_facts(
    design: Design,
    question: Question,
    known: Mapping[str, Known],
    layout: Sequence[Rows],
    size: int,
    explained: Sequence[float],
    min_group: int,
) -> Plan | None:
    """The plan that the facts give an outlined design. None if too few rows could inform it.

    `size` is the database's, rounded up to a power of two. `explained` has the share of the
    outcome's variance that each strong covariate explains.
    """
    sides = _sides(design, question, known)
    kept, is_odds_ratio = 1.0, design.test == "snp" and design.trait is None
    if is_odds_ratio and question.covariates:
        # Every other effect is measured against what the covariates leave. An odds ratio is not.
        kept = _LEFT_BY_WEAK_COVARIATES * math.prod(1 - share for share in explained)
    stretches = _stretches(design, question, known, layout, sides, kept)

    def worth(means: Sequence[float]) -> float:
        if is_odds_ratio:
            return _excess_in_cases(means[0], means[1], design.effect)
        return math.prod(side.worth(mean) for side, mean in zip(sides, means, strict=True))

    is_association = null_kind(design.test) == "association"
    model = Model(_terms(question, known), min_group) if is_association else None
    # The design is that of about the rows that the test will read. As `size` doubles each time,
    # it seldom moves while the database grows.
    while pooled := pooled_means(stretches, worth, size):
        options = options_for(design, _by_field(sides, pooled.means))
        filled = design.model_copy(update={**options, "usable": None})
        knots = informing_rows(stretches, worth, pooled.means, model)
        plan = Plan(filled, 2, knots, _fewest_rows(sides, pooled.means, min_group))
        if len(stretches) == 1 or size >= sum(each.rows for each in stretches) or _ends(plan, size):
            return plan
        size *= 2
    return None


def on_complete_rows(
    design: Design, question: Question, known: Mapping[str, Known], layout: Sequence[Rows]
) -> Plan | None:
    """The plan for a design that states its own shares. None if no row is complete."""
    stretches = _stretches(design, question, known, layout, (), 1.0)
    knots = informing_rows(stretches, lambda _: 1.0, (), None)
    return Plan(design, 2, knots) if knots[-1][1] else None


def _fewest_rows(sides: Sequence[_Side], means: Sequence[float], min_group: int) -> float:
    """The rows at which the smallest compared group misses the minimum about once in fifty."""
    pairs = zip(sides, means, strict=True)
    shares = [min(mean, 1 - mean) for side, mean in pairs if side.role in ("by", "phenotype")]
    return round((min_group + 2 * math.sqrt(min_group) + 1) / min(shares)) if shares else 0


def _ends(plan: Plan, size: int) -> bool:
    """Whether so many rows would do, at a usual level."""
    try:
        return plan.log_level(size) <= _USUAL_LOG_LEVEL
    except ArithmeticError:
        return True


def _excess_in_cases(share: float, frequency: float, ratio: float) -> float:
    """How far the odds ratio moves a cell of the table of alleles from its expected share.

    Times the log of the ratio, this is the table's divergence from independence, taken both ways.
    Unlike a product of variances it stays right for large effects in lopsided sites.
    """
    if not (0 < share < 1 and 0 < frequency < 1):
        return 0.0
    b, expected = 1 + (ratio - 1) * (share + frequency), share * frequency
    cell = (
        2 * ratio * expected / (b + math.sqrt(max(b * b - 4 * ratio * (ratio - 1) * expected, 0)))
    )
    return abs(cell - expected)


def _by_field(sides: Sequence[_Side], means: Sequence[float]) -> dict[str, float]:
    """Where two sides fill one option, the more lopsided counts."""
    pairs = sorted(zip(sides, means, strict=True), key=lambda pair: abs(pair[1] - 0.5))
    return {side.field: mean for side, mean in pairs}


def _sides(design: Design, question: Question, known: Mapping[str, Known]) -> list[_Side]:
    variables = {role: known[name].variable for role, name in question.tested().items()}

    def marked(role: str, field: str, scale: Literal["variance", "mean", "any"]) -> _Side:
        levels = variables[role].levels
        label = levels[1] if len(levels) == 2 else "1"
        return _Side(role, field, lambda fact: fact.share_of(label), scale)

    def allele(role: str, scale: Literal["variance", "any"]) -> _Side:
        alleles = [variable_key(level) for level in named_alleles(variables[role])]
        is_other = question.effect_allele and alleles[:1] == [variable_key(question.effect_allele)]
        return _Side(role, "frequency", lambda f: abs(bool(is_other) - _frequency(f)), scale)

    match design.test:
        case "snp" if design.trait:
            return [allele("variant", "variance")]
        case "snp":
            return [marked("phenotype", "share", "variance"), allele("variant", "variance")]
        case "two-sample-t" | "mann-whitney":
            return [marked("by", "share", "variance")]
        case "logrank":
            return [marked("by", "share", "variance"), marked("event", "event_share", "mean")]
        case "two-proportions":
            return [marked("by", "share", "variance"), marked("column", "frequency", "any")]
        case "chi2" | "anova":
            roles = [("by", "share"), ("column", "frequency")][: 1 + (design.test == "chi2")]
            return [_Side(role, field, _rarest, "any") for role, field in roles]
        case "correlation" | "regression":
            return [
                allele(role, "any") if variable.kind == "genotype" else marked(role, "share", "any")
                for role, variable in variables.items()
                if variable.kind == "genotype" or len(variable.levels) == 2
            ]
    return []


def _frequency(fact: Fact) -> float:
    if fact.frequency is not None:
        return fact.frequency
    return min(fact.share_of("1") / 2 + fact.share_of("2"), 1.0)  # Numbers that count an allele.


def _rarest(fact: Fact) -> float:
    """The smallest group's share. It is 0 if there is only one group."""
    shares = [share for _, share in fact.shares]
    if (f := fact.frequency) is not None:
        shares = [share for share in (f * f, 2 * f * (1 - f), (1 - f) ** 2) if share]
    return min(shares) if len(shares) > 1 else 0.0


def _stretches(
    design: Design,
    question: Question,
    known: Mapping[str, Known],
    layout: Sequence[Rows],
    sides: Sequence[_Side],
    kept: float,
) -> list[Stretch]:
    condition, tested = Condition.of(question), question.tested()

    level = condition.level_in(known[condition.name].variable) if condition else ""
    # A subgroup that leaves nobody out gives no result.
    leaves_some = not condition or any(
        fact and fact.present and fact.share_of(level) < 1 for fact in known[condition.name].facts
    )

    def slice_of(number: int, part: Part) -> Slice:
        facts = {name: fact for name, each in known.items() if (fact := each.facts[number])}
        if len(facts) < len(known) or not leaves_some:
            return Slice(part.site, 0.0, ())
        # Cells are taken to be missing, and a subgroup to be drawn, at random.
        complete = part.share * kept * math.prod(fact.present for fact in facts.values())
        if condition:
            complete *= facts[condition.name].share_of(level)
        own = [facts[tested[side.role]] for side in sides]
        complete *= math.prod(fact.within for fact in own)
        if design.test == "snp":  # Its effect is per copy. The others' are per standard deviation.
            complete *= math.prod(fact.quality for fact in own)
        means = tuple(side.mean(fact) for side, fact in zip(sides, own, strict=True))
        return Slice(part.site, complete, means, part.sites)

    return [Stretch(count, tuple(slice_of(*part) for part in parts)) for count, parts in layout]


def _terms(question: Question, known: Mapping[str, Known]) -> int:
    categories = categorical_keys(question)
    return sum(
        max(len(variable.levels) - 1, 1)
        if (variable := known[name].variable).kind == "category" or variable_key(name) in categories
        else 1
        for name in question.covariates
    )
