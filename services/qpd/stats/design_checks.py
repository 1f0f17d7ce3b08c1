"""Refuse a design that cannot be priced, in the words of the command line."""

from qpd.stats.design import Design, DesignError
from qpd.stats.family import Effect, FamilyInfo, flag
from qpd.stats.variables import MAX_LEVELS

LEAST_POWER = 0.001
MOST_POWER = 0.999999
LEAST_EFFECT = 1e-4
"""The largest ledger moves a statistic by one standard error at this standardised effect."""

_RANGES: dict[str, tuple[float, float]] = {
    "usable": (0.001, 1),
    "share": (0.0001, 0.9999),
    "df": (1, (MAX_LEVELS - 1) ** 2),
    "groups": (2, MAX_LEVELS),
    "event_share": (0.0001, 1),
    "frequency": (0.000001, 0.999999),
}


def check(info: FamilyInfo, design: Design) -> None:
    _check_range("power", design.power, LEAST_POWER, MOST_POWER)
    if design.alternative not in info.alternatives:
        raise DesignError(
            f"The {info.name} test has no direction, so leave out "
            f"--alternative {design.alternative}."
        )
    _check_effect(info.effect, design)
    taken = {option.name: option for option in info.options}
    for name, (lowest, highest) in _RANGES.items():
        value = getattr(design, name)
        if value is None:
            if name in taken and taken[name].required:
                raise DesignError(f"The {info.name} test needs {flag(name)}: {taken[name].help}.")
        elif name not in taken:
            raise DesignError(
                f"The {info.name} test does not take {flag(name)}. "
                f"Its design options are {', '.join(map(flag, taken))}."
            )
        else:
            _check_range(name, value, lowest, highest)


def _check_range(name: str, value: float, lowest: float, highest: float) -> None:
    if lowest <= value <= highest:
        return
    percentage = highest <= 1 < value and value / 100 <= highest
    hint = f": did you mean {value / 100:g}?" if percentage else "."
    raise DesignError(f"{flag(name)} must be from {lowest:g} to {highest:g}, not {value}{hint}")


def _check_effect(scale: Effect, design: Design) -> None:
    effect = design.effect
    if effect == scale.null:
        raise DesignError(
            f"--effect {effect:g} is no effect at all ({scale.name}), so no number of samples "
            f"gives power. Give the smallest effect worth finding, such as {scale.menu[2]:g}."
        )
    if not scale.lowest <= effect <= scale.highest:
        raise DesignError(
            f"--effect ({scale.name}) must be from {scale.lowest:g} to {scale.highest:g}, "
            f"not {effect:g}."
        )
    if not scale.signed:
        return
    if abs(effect - scale.null) < LEAST_EFFECT * (1 - 1e-9):
        raise DesignError(
            f"--effect {effect} ({scale.name}) is too small for any ledger to detect. "
            f"It must differ from {scale.null:g} by at least {LEAST_EFFECT:g}."
        )
    direction = "greater" if effect > scale.null else "less"
    if design.alternative not in ("two-sided", direction):
        raise DesignError(
            f"--effect {effect:g} conflicts with --alternative {design.alternative}: it lies "
            f"{'above' if direction == 'greater' else 'below'} {scale.null:g}. "
            f"Use --effect {scale.mirrored(effect):.4g}, or --alternative {direction}."
        )
