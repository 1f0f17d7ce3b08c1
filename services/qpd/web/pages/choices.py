"""What a reader has chosen in the price explorer, and the command that asks for it."""

import shlex
from collections.abc import Mapping
from typing import NamedTuple

from qpd.stats.design import Design
from qpd.stats.family import FamilyInfo, Option, flag
from qpd.stats.registry import FAMILY_NAMES, describe, null_kind

_STARTERS = {"frequency": "0.3", "df": "1", "groups": "3", "event_share": "0.5"}
"""So that a family with a required option shows prices at once."""
_WHERE = Option("where", "a subgroup, such as sex=female")
_WISH = ("test", "effect", "power", "alternative")


class Choices(NamedTuple):
    """All as typed, so that a slip can be shown and mended."""

    family: FamilyInfo
    alternative: str
    options: dict[str, str]
    effect: str
    power: str
    variables: dict[str, str]
    fills_in: bool
    """Whether the ledger fills in the options that are left empty."""
    independent: bool

    @property
    def variable_fields(self) -> tuple[Option, ...]:
        return _variable_fields(self.family, self.fills_in)

    @property
    def shape(self) -> str:
        """When this changes, the effect that was typed no longer fits."""
        return f"{self.family.name} {self.alternative}"

    @property
    def design_options(self) -> dict[str, str]:
        given = {name: value for name, value in self.options.items() if value}
        return {"alternative": self.alternative, **given}

    @property
    def with_starters(self) -> dict[str, str]:
        """The design's options, with stand-ins for those that the ledger would fill in."""
        needed = {each.name: _STARTERS[each.name] for each in self.family.options if each.required}
        return needed | self.design_options


def _variable_fields(family: FamilyInfo, fills_in: bool) -> tuple[Option, ...]:
    has_subgroups = fills_in and null_kind(family.name) == "association"
    return (*family.roles, *family.values, *[_WHERE] * has_subgroups)


def choices_of(form: Mapping[str, str], usual: Design | None, rules: int) -> Choices:
    """With an empty form, start from the usual design.

    A stated option wins over the ledger's facts, so under rules 2 only the reader states one.
    """
    fills_in = rules > 1
    if "test" not in form and usual is not None and usual.trait is None:
        form = {name: str(value) for name, value in usual if value is not None}
        form = {name: form[name] for name in _WISH} if fills_in else form
    # A link can fill the form, and a control character pasted into a shell acts even in quotes.
    typed = {
        name: "".join(filter(str.isprintable, text[:500])).strip() for name, text in form.items()
    }
    family = describe(typed["test"] if typed.get("test") in FAMILY_NAMES else "two-sample-t")
    shown_test, _, shown_alternative = typed.get("shown", family.name).partition(" ")
    if shown_test != family.name:
        typed = {"power": typed.get("power", "")}
    alternative = typed.get("alternative", "")
    alternative = alternative if alternative in family.alternatives else "two-sided"
    if shown_alternative and (shown_alternative == "less") != (alternative == "less"):
        typed["effect"] = ""
    if "cell" in typed:
        typed["effect"], _, typed["power"] = typed["cell"].partition(" ")
    starters = {} if fills_in else _STARTERS
    options = {
        each.name: typed.get(each.name, starters.get(each.name, "") if each.required else "")
        for each in family.options
    }
    variables = {each.name: typed.get(each.name, "") for each in _variable_fields(family, fills_in)}
    effect, power = typed.get("effect", ""), typed.get("power") or "0.8"
    independent = fills_in and typed.get("independent") == "true"
    return Choices(family, alternative, options, effect, power, variables, fills_in, independent)


def request_command(choices: Choices, design: Design, cost: int, where: Mapping[str, str]) -> str:
    """For a POSIX shell. A variable that has not been named yet stands in capitals."""
    values = design.model_dump(exclude={"test"}, exclude_defaults=True)
    for each in choices.variable_fields:
        values[each.name] = choices.variables[each.name] or each.required * each.name.upper()
    words = ["qpd", "request", choices.family.name, *["--independent"] * choices.independent]
    for name, value in {**values, "max_cost": cost, **where}.items():
        if value != "":
            words += [flag(name), str(value)]
    return shlex.join(words)
