"""A generalized alpha investing procedure: W(j) = W(j - 1) - cost + reward * discovery."""

import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qpd.errors import InputError
from qpd.policies.investing import saved
from qpd.policies.investing.best_power import Unbounded
from qpd.policies.investing.rules import ExpectedRewardOptimal
from qpd.policies.investing.schemes import Relative
from qpd.policies.investing.terms import (
    Account,
    BestPower,
    BoundError,
    Depleted,
    Investment,
    Offer,
    Rule,
    Scheme,
    checked_investment,
)
from qpd.policies.logspace import LOG_ZERO, log_add, log_subtract

# A p-value of 0 is an underflow, and says only that the true one is below this.
_SMALLEST_P_VALUE = sys.float_info.min


class Decision(NamedTuple):
    """The verdict on one test, with its terms and the wealth after it."""

    discovery: bool
    log_level: float
    log_cost: float
    reward: float
    log_wealth: float

    @property
    def level(self) -> float:
        return math.exp(self.log_level)

    @property
    def wealth(self) -> float:
        return math.exp(self.log_wealth)


@dataclass(frozen=True, slots=True, eq=False)
class Decisions:
    """The fields of `Decision` as arrays, with an entry for each p-value.

    Once the scheme stops, `tested` is false, there is no discovery, and level and cost are zero.
    """

    tested: NDArray[np.bool_]
    discovery: NDArray[np.bool_]
    log_level: NDArray[np.float64]
    log_cost: NDArray[np.float64]
    reward: NDArray[np.float64]
    log_wealth: NDArray[np.float64]


class Investor:
    """Tests a stream of hypotheses with mFDR at most `alpha`. A call that fails changes nothing.

    The defaults are ERO, a tenth of the wealth for each test, an unbounded alternative and
    eta = 1 - alpha.
    """

    def __init__(
        self,
        rule: Rule | None = None,
        scheme: Scheme | None = None,
        *,
        best_power: BestPower | None = None,
        alpha: float = 0.05,
        eta: float | None = None,
    ) -> None:
        if not 0 < alpha < 1:
            raise InputError(f"alpha must be above 0 and below 1, not {alpha:g}")
        eta = 1 - alpha if eta is None else eta
        if not 0 < eta < math.inf:
            raise InputError(f"eta must be a number above 0, not {eta:g}")
        self._settings = saved.Settings(
            ExpectedRewardOptimal() if rule is None else rule,
            Relative() if scheme is None else scheme,
            Unbounded() if best_power is None else best_power,
            float(alpha),
            float(eta),
        )
        log_opening = math.log(alpha) + math.log(eta)
        self._account = Account(log_opening, log_opening)

    @property
    def account(self) -> Account:
        return self._account

    def next_investment(self, best_power: BestPower | None = None) -> Investment | None:
        """The next test's cost, level and reward, or None if the scheme has stopped."""
        return self._invest(self._account, best_power)

    def test(
        self, p_value: float, *, log: bool = False, best_power: BestPower | None = None
    ) -> Decision:
        """Decide one test. `log` takes the p-value's natural log; `best_power` is this test's."""
        if not (LOG_ZERO < p_value <= 0 if log else 0 <= p_value <= 1):
            raise InputError(_complaint(p_value, log))
        investment = self._invest(self._account, best_power)
        if investment is None:
            raise Depleted(
                f"the wealth ran out after {self._account.tests} tests. "
                "A Relative scheme with no stop_below never runs out."
            )
        log_p_value = p_value if log else math.log(max(p_value, _SMALLEST_P_VALUE))
        decision, self._account = _settle(self._account, investment, log_p_value)
        return decision

    def run(self, p_values: ArrayLike, *, log: bool = False) -> Decisions:
        """Decide an array of tests in order, as calls to `test` would."""
        log_p_values = _checked_logs(p_values, log)
        account = self._account
        rows = np.empty((len(log_p_values), len(Decision._fields)))
        for index, log_p_value in enumerate(log_p_values):
            investment = self._invest(account, None)
            if investment is None:
                rows[index:] = Decision(False, LOG_ZERO, LOG_ZERO, 0.0, account.log_wealth)
                break
            rows[index], account = _settle(account, investment, log_p_value)
        tested = np.arange(len(rows)) < account.tests - self._account.tests
        self._account = account
        return Decisions(tested, rows[:, 0] == 1, rows[:, 1], rows[:, 2], rows[:, 3], rows[:, 4])

    def save(self) -> dict[str, Any]:
        """The settings and the account, ready for `json.dump`. The size does not grow."""
        return saved.to_document(self._settings, self._account)

    @classmethod
    def restore(
        cls,
        document: Mapping[str, Any],
        *,
        rule: Rule | None = None,
        scheme: Scheme | None = None,
        best_power: BestPower | None = None,
    ) -> Self:
        """Carry on from `save`. Code is never saved, so pass in any part that was your own."""
        settings, account = saved.from_document(document, rule, scheme, best_power)
        investor = cls(
            settings.rule,
            settings.scheme,
            best_power=settings.best_power,
            alpha=settings.alpha,
            eta=settings.eta,
        )
        investor._account = account
        return investor

    def _invest(self, account: Account, best_power: BestPower | None) -> Investment | None:
        rule, scheme, usual_best_power, alpha, _ = self._settings
        log_cost = scheme(account)
        if log_cost is None or account.log_wealth == LOG_ZERO:
            return None
        if not LOG_ZERO < log_cost <= account.log_wealth:
            raise BoundError(
                "a scheme must give the log of a cost above 0 and within the wealth: "
                f"it gave {log_cost}, and the log of the wealth is {account.log_wealth}"
            )
        offer = Offer(log_cost, alpha, best_power or usual_best_power, account)
        return checked_investment(offer, rule(offer))


def _settle(account: Account, terms: Investment, log_p_value: float) -> tuple[Decision, Account]:
    log_wealth, log_opening, tests, discoveries, last_discovery = account
    log_cost, log_level, reward = terms
    log_wealth = log_subtract(log_wealth, log_cost)
    discovery = bool(log_p_value <= log_level)
    if discovery:
        discoveries, last_discovery = discoveries + 1, tests + 1
        if reward > 0:
            log_wealth = log_add(log_wealth, math.log(reward))
    return (
        Decision(discovery, log_level, log_cost, reward, log_wealth),
        Account(log_wealth, log_opening, tests + 1, discoveries, last_discovery),
    )


def _checked_logs(p_values: ArrayLike, log: bool) -> list[float]:
    try:
        values = np.asarray(p_values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"p-values must be numbers: {error}") from None
    if values.ndim != 1:
        raise InputError(f"p-values must be a flat sequence, not an array of shape {values.shape}")
    valid = (values > LOG_ZERO) & (values <= 0) if log else (values >= 0) & (values <= 1)
    if not valid.all():
        index = int(valid.argmin())
        raise InputError(f"at index {index}: {_complaint(float(values[index]), log)}")
    if log:
        return list(values.tolist())
    # NumPy's log can differ from math's in the last digit, and `test` must give the same verdicts.
    return list(map(math.log, np.maximum(values, _SMALLEST_P_VALUE).tolist()))


def _complaint(value: float, log: bool) -> str:
    if log:
        return f"the natural log of a p-value must be finite and at most 0, not {value:g}"
    return f"a p-value must be between 0 and 1, not {value:g}"
