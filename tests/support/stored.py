"""The ledgers that released versions stored."""

import tarfile

from tests.support.needs import ROOT


def unpack(name, folder):
    with tarfile.open(ROOT / "tests" / "data" / f"{name}.tar.gz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(folder)
    return folder
