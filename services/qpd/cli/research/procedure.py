"""The options that choose an investing procedure, and its state file."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Option

from qpd.errors import InputError

if TYPE_CHECKING:
    from qpd.investing import Investor
    from qpd.policies.investing.terms import BestPower, Rule, Scheme

_SETTINGS = ("alpha", "eta", "rule", "scheme", "best_power")


def _procedure(text: str, *names: str) -> object:
    return Option(*names, help=text, rich_help_panel="Procedure", show_default=False)


def _power(text: str, *names: str) -> object:
    return Option(*names, help=text, rich_help_panel="Best power", show_default=False)


@dataclass(frozen=True)
class ProcedureFlags:
    procedure: Annotated[str | None, _procedure("ero (the default), ai, asr or as.")] = None
    k: Annotated[float | None, _procedure("For asr: the cost over the level (1).")] = None
    scheme: Annotated[str | None, _procedure("relative (the default) or constant.")] = None
    share: Annotated[float | None, _procedure("The share of wealth for each test (0.1).")] = None
    alpha: Annotated[float | None, _procedure("The bound on mFDR (0.05).")] = None
    eta: Annotated[float | None, _procedure("The constant in mFDR's denominator.")] = None
    effect: Annotated[
        float | None, _power("The largest effect possible, in standard deviations (no limit).")
    ] = None
    samples: Annotated[int | None, _power("The rows behind each p-value.")] = None
    test: Annotated[Literal["z", "t"] | None, _power("The test of a mean (z).")] = None
    two_sided: Annotated[bool, _power("The p-values are two-sided.", "--two-sided")] = False

    def investor(self) -> "Investor":
        from qpd.investing import Investor

        return Investor(
            self._rule(),
            self._scheme(),
            best_power=self._best_power(),
            alpha=0.05 if self.alpha is None else self.alpha,
            eta=self.eta,
        )

    def resume(self, path: Path) -> tuple["Investor", list[str]]:
        """The saved investor, or a new one, and the digests of the p-values that it has read."""
        from qpd.investing import Investor

        try:
            document = json.loads(path.read_bytes())
        except FileNotFoundError:
            return self.investor(), []
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from None
        except (ValueError, RecursionError):
            raise InputError(f"{path} is not a saved investor: it is not JSON.") from None
        investor = Investor.restore(document)
        if asdict(self) != asdict(ProcedureFlags()):
            _check_same(path, investor.save(), self.investor().save())
        return investor, list(document.get("inputs", ()))

    def _rule(self) -> "Rule":
        from qpd import investing

        name = "ero" if self.procedure is None else self.procedure
        rules: dict[str, Rule] = {
            "ero": investing.ExpectedRewardOptimal(),
            "ai": investing.AlphaInvesting(),
            "asr": investing.AlphaSpendingWithRewards(1.0 if self.k is None else self.k),
            "as": investing.AlphaSpending(),
        }
        if name not in rules:
            raise InputError(f"There is no procedure {name!r}. Choose from {', '.join(rules)}.")
        if self.k is not None and name != "asr":
            raise InputError("--k belongs to --procedure asr.")
        return rules[name]

    def _scheme(self) -> "Scheme":
        from qpd.investing import Constant, Relative

        if self.scheme not in (None, "relative", "constant"):
            raise InputError(f"There is no scheme {self.scheme!r}. Choose relative or constant.")
        share = 0.1 if self.share is None else self.share
        return Constant(share) if self.scheme == "constant" else Relative(share)

    def _best_power(self) -> "BestPower | None":
        from qpd.investing import Bounded

        if (self.effect, self.samples, self.test, self.two_sided) == (None, None, None, False):
            return None
        # A default for the samples would understate the power, and so void the guarantee.
        if self.effect is None or self.samples is None:
            raise InputError("A best power needs both --effect and --samples.")
        return Bounded(
            self.effect, samples=self.samples, test=self.test or "z", two_sided=self.two_sided
        )


def _check_same(path: Path, saved: dict[str, Any], asked: dict[str, Any]) -> None:
    for name in _SETTINGS:
        if saved[name] != asked[name]:
            raise InputError(
                f"{path} was begun with {name} {json.dumps(saved[name])}, and these options give "
                f"{json.dumps(asked[name])}. Leave the options out to carry on."
            )
