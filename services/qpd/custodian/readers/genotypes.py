"""Hands genotype files to the reader for their format."""

from collections.abc import Sequence
from pathlib import Path

from qpd.custodian.options import ReadOptions
from qpd.custodian.readers.files import genotype_format
from qpd.custodian.readers.genotype_file import GenotypeFile
from qpd.custodian.readers.several import SeveralFiles
from qpd.errors import InputError


def open_genotypes(paths: Sequence[Path], options: ReadOptions) -> GenotypeFile:
    """Files of one set of people, as if they were one file."""
    if options.sample_file and "BGEN" not in map(genotype_format, paths):
        raise InputError("--sample-file goes with a BGEN file. For a table, give --phenotypes.")
    if len(paths) == 1:
        return _open(paths[0], options)
    return SeveralFiles([(path.name, _open(path, options)) for path in paths])


def _open(path: Path, options: ReadOptions) -> GenotypeFile:
    match genotype_format(path):
        case "PLINK":
            from qpd.custodian.readers.plink import PlinkFiles

            return PlinkFiles(path)
        case "PLINK .raw":
            from qpd.custodian.readers.plink_raw import RawFile

            return RawFile(path, options)
        case "PGEN":
            from qpd.custodian.readers.pgen import PgenFiles

            return PgenFiles(path)
        case "BGEN":
            from qpd.custodian.readers.bgen import BgenFile

            return BgenFile(path, options.sample_file)
    from qpd.custodian.readers.vcf import VcfFile

    return VcfFile(path, options.hard_calls)
