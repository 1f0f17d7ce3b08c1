"""From a study's own scale to the ledger's: an odds ratio, or standard deviations per allele."""

import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

from qpd.custodian.wording import flag, quoted
from qpd.errors import InputError
from qpd.replication.alleles import Match
from qpd.replication.hits import Hit
from qpd.replication.layouts import Layout
from qpd.replication.leads import Lead
from qpd.replication.options import StudyOptions

_LEAST_LOGISTIC_VARIANCE = 0.7
"""SE^2 N 2f(1 - f) is at least 4 for a log odds ratio, and at most 1/4 for a slope of 0 and 1."""
_MOST_DISAGREEMENT = 2.0
_ROUNDING = 1.03
"""An effect over its error may be this far from the p-value's z in any file."""


class Effect(NamedTuple):
    """Each is a log, where it is of an odds ratio."""

    reported: float
    error: float
    """Of `reported`."""
    planned: float
    """On the ledger's scale, and not yet shrunk."""


class Scale:
    def __init__(self, layout: Layout, options: StudyOptions, phenotype: str, is_status: bool):
        """Raises if the file's effects cannot be put on the phenotype's scale."""
        self._layout, self._options, self.is_status = layout, options, is_status
        if is_status:
            self._check_for_status(quoted(phenotype))
        else:
            self._check_for_measured(quoted(phenotype))

    @property
    def is_standardised(self) -> bool:
        """Whether even the reported effects of a measured trait are in standard deviations."""
        return self._layout.scale == "z" and not self.is_status

    def effect(self, hit: Hit, match: Match) -> Effect | None:
        """None if that takes a sample size or a frequency that is missing."""
        options, effect = self._options, hit.effect or math.nan
        z = abs(effect) if self._layout.scale == "z" else hit.z
        error = hit.error or abs(effect) / z
        information = self._information(hit, match)
        unit = None if information is None else 1 / (error * math.sqrt(information))
        """One of the file's units, in standard deviations of the trait."""
        if not self.is_status:
            unit = 1 / options.trait_sd if options.trait_sd and not self.is_standardised else unit
            if unit is None:
                return None
            shown = unit if self.is_standardised else 1
            return Effect(effect * shown, error * shown, effect * unit)
        if (share := options.study_cases) is None:
            return Effect(effect, error, effect)
        # To first order, a slope of 0 and 1 is the log odds ratio times the status's variance.
        variance = share * (1 - share)
        if self._layout.scale != "z":
            return Effect(effect / variance, error / variance, effect / variance)
        if unit is None:
            return None
        unit /= math.sqrt(variance)
        return Effect(effect * unit, error * unit, effect * unit)

    def check(self, leads: Sequence[Lead]) -> None:
        """Stop where the figures themselves show that a column is not what it was taken for."""
        self._check_logs([lead[0] for lead in leads])
        ratios = [abs(h.effect) / h.error / h.z for h, *_ in leads if h.effect and h.error]
        if ratios and abs(math.log(statistics.median(ratios))) > math.log(_MOST_DISAGREEMENT):
            raise InputError(
                "The hits' p-values do not fit their effects and standard errors: the effect over "
                f"its error is about {statistics.median(ratios):.2g} times what they imply. Say "
                "what the columns hold, as in --column odds_ratio=NAME or --column log10_p=NAME. "
                "If only the standard errors are on another scale, give --column se=none."
            )
        if not (self.is_status and self._layout.scale == "either"):
            return
        variances = [
            (hit.error or abs(hit.effect) / hit.z) ** 2 * information
            for hit, match, *_ in leads
            if hit.effect and (information := self._information(hit, match))
        ]
        if not variances:
            return
        is_linear = statistics.median(variances) < _LEAST_LOGISTIC_VARIANCE
        column = self._layout.column("beta")
        if is_linear and self._options.study_cases is None:
            raise InputError(
                f"{quoted(column)} is too precise for a log odds ratio in a study of this size, so "
                "it seems to come from a linear model. Give the study's share of cases, as in "
                f"--study-cases 0.1, or else {flag('column', f'log_odds={column}')}."
            )
        if statistics.median(variances) > 2 and self._options.study_cases is not None:
            raise InputError(
                f"The standard errors of {quoted(column)} are those of log odds ratios, which need "
                "no converting. Leave out --study-cases."
            )

    def _check_logs(self, hits: Sequence[Hit]) -> None:
        """A beta of 0.45 and an odds ratio of 0.64 are as large, and point in opposite ways."""
        layout = self._layout
        role = next((r for r in ("log_odds", "beta", "odds_ratio") if r in layout.places), None)
        figures = [(hit.effect, hit.error * hit.z) for hit in hits if hit.effect and hit.error]
        if not figures or role is None or role in self._options.columns:
            return
        if role == "odds_ratio":
            others = [(math.exp(effect), implied) for effect, implied in figures]
        elif all(effect > 0 for effect, _ in figures):
            others = [(math.log(effect), implied) for effect, implied in figures]
        else:
            return
        misfit = _misfit(figures)
        if misfit > math.log(_ROUNDING) and _misfit(others) < min(misfit, math.log(1.25)):
            column = layout.column(role)
            held, other = ("odds ratios", "odds_ratio")
            if role == "odds_ratio":
                held, other = "betas or log odds ratios", "beta"
            raise InputError(
                "The hits' p-values do not fit their effects and standard errors as well as they "
                f"would if {quoted(column)} held {held}. If it does, give "
                f"{flag('column', f'{other}={column}')}. If it is what its name says, give "
                f"{flag('column', f'{role}={column}')}."
            )

    def _information(self, hit: Hit, match: Match) -> float | None:
        """The study's size, times the variance of a genotype in Hardy-Weinberg proportions."""
        size = self._options.study_size or hit.size
        frequency = next((f for f in (hit.frequency, match.frequency) if f and f < 1), None)
        return size * 2 * frequency * (1 - frequency) if size and frequency else None

    def _check_for_status(self, phenotype: str) -> None:
        scale, options = self._layout.scale, self._options
        if options.trait_sd is not None:
            raise InputError(f"--trait-sd is for a measured trait, and {phenotype} is a status.")
        if scale == "log odds" and options.study_cases is not None:
            raise InputError("The file has odds ratios or their logs, so leave out --study-cases.")
        if scale == "linear" and options.study_cases is None:
            raise InputError(
                f"{phenotype} is a status, and {self._layout.tool}'s "
                f"{quoted(self._layout.column('beta'))} comes from a linear model, so it is no log "
                "odds ratio. To convert it, give the study's share of cases: --study-cases SHARE."
            )
        if scale == "z" and options.study_cases is None:
            raise InputError(
                "The file has z-scores and no effects. To make odds ratios of them, give the "
                "study's share of cases: --study-cases SHARE. If its sample sizes are effective "
                "ones, as METAL's weights should be, that is 0.5."
            )
        if scale == "z":
            self._check_size("")

    def _check_for_measured(self, phenotype: str) -> None:
        if self._layout.scale == "log odds":
            raise InputError(
                f"The file has odds ratios or their logs, and {phenotype} is a measured trait, not "
                "a status with two values. Check --phenotype."
            )
        if self._options.study_cases is not None:
            raise InputError(f"--study-cases is for a status, and {phenotype} is a measured trait.")
        if self._layout.scale == "z":
            self._check_size("")
        elif self._options.trait_sd is None:
            self._check_size(", or --trait-sd with the trait's standard deviation in its units")

    def _check_size(self, alternative: str) -> None:
        if "n" not in self._layout.places and self._options.study_size is None:
            raise InputError(
                "The effects have to be put in standard deviations, and no column gives the "
                f"study's size. Give --study-size N, or --column n=NAME{alternative}."
            )


def _misfit(figures: Sequence[tuple[float, float]]) -> float:
    """How far the effects typically are from those that their errors and p-values imply."""
    return statistics.median(
        abs(math.log(abs(effect) / implied)) if effect and implied else math.inf
        for effect, implied in figures
    )
