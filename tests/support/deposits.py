"""Small files for the readers' tests, and a store that gives rows back in the file's order."""

import hashlib
import itertools

import numpy as np
import pandas as pd

from qpd.custodian.options import ReadOptions
from qpd.custodian.sites import sites_of
from qpd.custodian.store import SampleStore

SEED = b"tests"


class Shelf:
    """A sample store in a scratch folder."""

    def __init__(self, folder):
        self.folder = folder
        self.store = SampleStore(folder / "store")
        self._numbers = itertools.count()

    def file(self, content, suffix=".csv"):
        path = self.folder / f"file{next(self._numbers)}{suffix}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def add(self, source, member="north", terms=None, **options):
        """Deposits a path, a DataFrame, or the text or bytes of a file. By default, as rules 1."""
        if isinstance(source, str | bytes):
            source = self.file(source)
        with self.store.lock():
            return self.store.stage(source, ReadOptions(**options), member, terms=terms, seed=SEED)

    def column(self, name):
        digests = self.store.digests()
        rows = sum(self.store.deposit(digest).rows for digest in digests)
        return self.store.columns([name], digests, rows)[name]

    def values(self, name):
        """In the order of the files, with None for missing."""
        values = self.unshuffled(self.column(name).values)
        return [None if np.isnan(value) else value for value in values]

    def sites(self):
        """Each row's site, in the order of the files."""
        return self.unshuffled(np.concatenate(sites_of(self.store, self.store.digests()))).tolist()

    def unshuffled(self, values):
        """The documented shuffle, undone."""
        places, start = [], 0
        for number, digest in enumerate(self.store.digests(), start=1):
            rows = self.store.deposit(digest).rows
            stream = hashlib.shake_256(b"qpd order\n%d:%s" % (number, SEED)).digest(8 * rows)
            places += (start + np.argsort(np.argsort(np.frombuffer(stream, "<u8")))).tolist()
            start += rows
        return values[places]

    def levels(self, name):
        return self.column(name).variable.levels


def notes(deposit):
    return "\n".join(deposit.summary.notes)


def cohort(rows=40, seed=1, first_id=0):
    """Simulated people, with a column of every kind."""
    random = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "id": [f"{number:05}" for number in range(first_id, first_id + rows)],
            "site": np.resize(["Zürich", "Oslo", "Genève"], rows),
            "bmi": random.normal(25, 3, rows).round(2),
            "age": random.integers(20, 80, rows),
            "status": random.integers(0, 2, rows),
            "rs1": random.choice(["AA", "AG", "GG"], rows, p=[0.6, 0.3, 0.1]),
        }
    )
    frame.loc[3 % rows, "bmi"] = np.nan
    return frame


def write_plink(prefix, fam, bim, counts):
    """Follows the format's specification. `counts` has copies of A1, a row for each variant."""
    prefix.with_suffix(".fam").write_text("".join(f"{line}\n" for line in fam))
    prefix.with_suffix(".bim").write_text("".join(f"{line}\n" for line in bim))
    bits = {2: 0b00, None: 0b01, 1: 0b10, 0: 0b11}
    packed = [
        sum(bits[count] << 2 * place for place, count in enumerate(row[start : start + 4]))
        for row in counts
        for start in range(0, len(row), 4)
    ]
    prefix.with_suffix(".bed").write_bytes(bytes([0x6C, 0x1B, 0x01, *packed]))
    return prefix.with_suffix(".bed")


def vcf_text(samples, *records):
    """Each record is `ID REF ALT CALL CALL ...`."""
    lines = [
        "##fileformat=VCFv4.2",
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">',
        "\t".join(f"#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT {samples}".split()),
    ]
    for position, record in enumerate(records, start=100):
        name, reference, others, *calls = record.split()
        fields = ["chr1", str(position), name, reference, others, ".", ".", ".", "GT", *calls]
        lines.append("\t".join(fields))
    return "\n".join(lines) + "\n"
