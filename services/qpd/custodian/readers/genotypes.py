"""Hands genotype files to the reader for their format."""

from collections.abc import Sequence
from pathlib import Path

from qpd.custodian.options import ReadOptions
from qpd.custodian.readers.files import genotype_format
from qpd.custodian.readers.genotype_file import GenotypeFile


def open_genotypes(paths: Sequence[Path], options: ReadOptions) -> GenotypeFile:
    """Files of one set of people, as if they were one file."""
    [path] = paths
    if genotype_format(path) == "PLINK":
        from qpd.custodian.readers.plink import PlinkFiles

        return PlinkFiles(path)
    from qpd.custodian.readers.vcf import VcfFile

    return VcfFile(path)
