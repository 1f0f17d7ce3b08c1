"""How a recorded event differs from the one that the rules give."""

import json
import math

from qpd.audit.result import Wrong
from qpd.ledger.narration import from_log
from qpd.messages.events import (
    AboutRequest,
    Body,
    CommandRefused,
    RecordedWealth,
    RequestRefused,
    TestGranted,
)
from qpd.policies.logspace import log_subtract
from qpd.policies.policy import Wealth

ROUNDING = 1e-13
"""How far two machines' exp and log may leave a log apart, as a share of 1 + its size."""
MOST_DRIFT = 1e-6
"""The most that rounding may add to levels and wealth over a whole history, as a share."""

_NOT_EXACT = ("detail", "log_level", "wealth")


def compare(expected: Body, recorded: Body, before: Wealth | None) -> float:
    """Raises `Wrong` unless only rounding sets them apart. Returns the share that it gained."""
    if type(expected) is not type(recorded) or _request(expected) != _request(recorded):
        wanted, found = summary(expected), summary(recorded)
        is_turn = isinstance(expected, TestGranted | RequestRefused)
        raise Wrong(
            "queue" if is_turn and _request(expected) != _request(recorded) else "rule",
            f"the rules give {wanted}, and it records {found}",
            wanted,
            found,
        )
    for name, value in expected:
        if name not in _NOT_EXACT and value != (other := getattr(recorded, name)):
            if isinstance(value, dict):
                value, other = json.dumps(value), json.dumps(other)
            raise Wrong(
                "cost" if name == "cost" else "rule",
                f"its {name} should be {value}, and it records {other}",
                value,
                other,
            )
    gain = 0.0
    if isinstance(expected, TestGranted) and isinstance(recorded, TestGranted):
        gain += _rounding("level", expected.log_level, recorded.log_level)
    wealth, other_wealth = getattr(expected, "wealth", None), getattr(recorded, "wealth", None)
    if wealth is not None and other_wealth is not None:
        gain += _wealth_gain(wealth, other_wealth, before)
    return gain


def summary(body: Body) -> str:
    """Such as "TestGranted for the request of event 12, at a cost of 44"."""
    text: str = body.type
    if isinstance(body, AboutRequest):
        text += f" for the request of event {body.request}"
    if isinstance(body, TestGranted):
        text += f" at a cost of {body.cost}"
    if isinstance(body, CommandRefused | RequestRefused):
        text += f" ({body.reason.value})"
    return text


def _request(body: Body) -> int | None:
    return body.request if isinstance(body, AboutRequest) else None


def _wealth_gain(
    expected: RecordedWealth, recorded: RecordedWealth, before: Wealth | None
) -> float:
    pools = recorded.pools()
    wanted, found = expected.pools().log_b, pools.log_b
    # Pool B is a difference, so its error is a share of what went into it, not of what is left.
    log_scale = max(expected.log_total, before.log_total if before else -math.inf)
    log_share = log_subtract(max(wanted, found), min(wanted, found)) - log_scale
    if log_share > math.log(ROUNDING * (1 + abs(log_scale))):
        raise _differs("wealth in pool B", expected.log_b, recorded.log_b)
    gain = _rounding("wealth in pool A", expected.log_a, recorded.log_a)
    _rounding("total wealth", pools.log_total, recorded.log_total)
    return gain + (math.exp(log_share) if found > wanted else 0.0)


def _rounding(name: str, expected: float, recorded: float) -> float:
    if not abs(recorded - expected) <= ROUNDING * (1 + abs(expected)):
        raise _differs(name, expected, recorded)
    return max(recorded - expected, 0.0)


def _differs(name: str, expected: float | None, recorded: float | None) -> Wrong:
    for digits in (4, 8, 16):
        wanted, found = _in_words(expected, digits), _in_words(recorded, digits)
        if wanted != found:
            break
    problem = f"its {name} should be {wanted}, and it records {found}"
    return Wrong("level" if name == "level" else "wealth", problem, expected, recorded)


def _in_words(log_value: float | None, digits: int) -> str:
    if log_value is None:
        return "0"
    return from_log(log_value, digits) if -1e15 < log_value < 700 else f"exp({log_value:g})"
