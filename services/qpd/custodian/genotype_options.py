"""How to read and align genotypes. Importing this loads no data library."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from qpd.custodian.wording import quoted
from qpd.errors import InputError
from qpd.stats.variables import variable_key

_ANSWERS = {"strand": ("same", "opposite", "unknown"), "counts": ("same", "mirrored")}


@dataclass(frozen=True, slots=True, kw_only=True)
class GenotypeOptions:
    """The part of `ReadOptions` that is about genotypes."""

    strand: str | Sequence[str] = ()
    """Of A/T and C/G variants: `same`, `opposite` or `unknown`, or `NAME=` one of those."""
    counts: str | Sequence[str] = ()
    """Of columns that name no allele: `same` or `mirrored`, or `NAME=` one of those."""
    other_build: bool = False
    """The positions are of another genome build than the ledger's, so only IDs are matched."""
    new_variants: bool = False
    """The file is meant to share no variant, or hardly any, with the ledger."""
    hard_calls: bool = False
    """Store whole copies even where the file has dosages."""
    sample_file: str | Path | None = None
    """The .sample file of a BGEN file, if it is not beside it under the same name."""

    def check_genotype_options(self) -> None:
        """Raises `InputError`."""
        for option in _ANSWERS:
            given = getattr(self, option) or ()
            object.__setattr__(self, option, (given,) if isinstance(given, str) else tuple(given))
            Answers(self, option)


class Answers:
    """What the depositor has said with --strand, or with --counts."""

    def __init__(self, options: GenotypeOptions, option: str) -> None:
        self._by_key: dict[str, str] = {}
        for text in getattr(options, option):
            name, _, answer = str(text).rpartition("=")
            answer = variable_key(answer)
            if answer not in _ANSWERS[option]:
                raise InputError(
                    f"--{option} takes {' or '.join(_ANSWERS[option])}, with NAME= before it for "
                    f"one variant, not {quoted(str(text))}."
                )
            if (first := self._by_key.setdefault(variable_key(name), answer)) != answer:
                raise InputError(f"--{option} is given as both {first} and {answer}. Keep one.")

    def about(self, *names: str | None) -> str | None:
        """The answer for a variant that has these names, or else the one for all variants."""
        keys = (*map(variable_key, filter(None, names)), "") if self._by_key else ()
        return next((self._by_key[key] for key in keys if key in self._by_key), None)
