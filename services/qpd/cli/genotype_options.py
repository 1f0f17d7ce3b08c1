"""The options for reading and aligning genotypes."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Option


def _genotypes(text: str, *names: str, metavar: str | None = None) -> object:
    panel = "Genotypes"
    return Option(*names, help=text, metavar=metavar, rich_help_panel=panel, show_default=False)


@dataclass(frozen=True)
class GenotypeFlags:
    """Each is the field of `GenotypeOptions` with its name."""

    strand: Annotated[
        list[str] | None,
        _genotypes(
            "Whether A/T and C/G variants are on the ledger's strand: same, opposite, or unknown "
            "to leave them out. NAME=ANSWER for one variant.",
            metavar="ANSWER",
        ),
    ] = None
    counts: Annotated[
        list[str] | None,
        _genotypes(
            "Whether columns of 0, 1 and 2 count the ledger's allele: same or mirrored. "
            "NAME=ANSWER for one column.",
            metavar="ANSWER",
        ),
    ] = None
    other_build: Annotated[
        bool, _genotypes("The positions are of another build: match only by ID.", "--other-build")
    ] = False
    new_variants: Annotated[
        bool, _genotypes("Take a file that shares no variant with the ledger.", "--new-variants")
    ] = False
    hard_calls: Annotated[
        bool, _genotypes("Store whole copies, even where there are dosages.", "--hard-calls")
    ] = False
    sample_file: Annotated[
        Path | None, _genotypes("The .sample file of a BGEN file.", metavar="FILE")
    ] = None
