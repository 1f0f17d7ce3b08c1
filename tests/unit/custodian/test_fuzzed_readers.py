"""Whatever the bytes, a reader gives the right values or one of our errors.

QPD_FUZZ_EXAMPLES=20000 makes a long run.
"""

import csv
import io
import os
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

from hypothesis import given, settings
from hypothesis import strategies as st

from qpd.custodian.options import ReadOptions
from qpd.custodian.request_list import read_request_rows
from qpd.errors import InputError, Refused
from tests.support.deposits import Shelf, cohort, vcf_text, write_plink

fuzz = settings(max_examples=int(os.environ.get("QPD_FUZZ_EXAMPLES", 80)))

PIECES = [
    *(bytes([byte]) for byte in b",;\t |\n\r\"'#.-/0129\0\xff\xe9\x1b"),
    *(b"NA", b"-9", b"1e400", b"AG", b"id", b"test", b"sep=", b"1,234", b"\xef\xbb\xbf"),
    *(text.encode() for text in ("\u00a0", "\u2028", "\u0663", "\u00b2", "\u200b", "\u00a8")),
]
pieces = st.lists(st.sampled_from(PIECES), max_size=4).map(b"".join)
edits = st.lists(st.tuples(st.integers(0, 10_000), st.integers(0, 8), pieces), max_size=5)
scraps = st.lists(pieces | st.binary(max_size=3), max_size=12).map(b"".join)


def edited(content, changes):
    for place, removed, inserted in changes:
        place %= len(content) + 1
        content = content[:place] + inserted + content[place + removed :]
    return content


@contextmanager
def scratch():
    with tempfile.TemporaryDirectory() as folder:
        yield Shelf(Path(folder))


def survives(shelf, source, **options):
    try:
        deposit = shelf.add(source, **options)
    except (InputError, Refused) as error:
        assert str(error).replace("\u200d", "").isprintable()
        return
    shelf.store.verify(deposit.digest)
    for variable in deposit.variables():
        assert shelf.column(variable.name).variable == variable


@fuzz
@given(scraps)
def test_any_bytes(content):
    with scratch() as shelf:
        survives(shelf, content)
        with suppress(InputError):
            read_request_rows(shelf.file(b"test,effect\n" + content))


@fuzz
@given(
    edits,
    st.sampled_from(",;\t "),
    st.booleans(),
    st.dictionaries(
        st.sampled_from(["site", "bmi", "status", "rs1"]),
        st.sampled_from(["number", "category", "genotype", "status", "skip"]),
        max_size=1,
    ),
    st.dictionaries(st.sampled_from(["status", "rs1"]), st.sampled_from("012"), max_size=1),
)
def test_a_damaged_table(changes, delimiter, later, kinds, cases):
    content = cohort(6).to_csv(index=False, sep=delimiter, na_rep="NA").encode()
    with scratch() as shelf:
        if later:
            shelf.add(cohort(6, seed=2, first_id=50))
        survives(shelf, edited(content, changes), kinds=kinds, cases=cases)


@fuzz
@given(edits, st.sampled_from([".bed", ".bim", ".fam", ".vcf"]))
def test_damaged_genotypes(changes, suffix):
    with scratch() as shelf:
        fam = [f"F p{n} 0 0 1 {n % 3}" for n in range(3)]
        bim = ["1 rs1 0 1 G A", "1 . 0 2 0 C"]
        path = write_plink(shelf.folder / "set", fam, bim, [[0, 1, 2], [0, None, 0]])
        records = ("rs1 A G 0/0 0|1 ./1", ". A G,T 0 1/2 2/2", "rs3 C . 0/0 . 0/0")
        path.with_suffix(".vcf").write_text(vcf_text("a b c", *records))
        path = path.with_suffix(suffix)
        path.write_bytes(edited(path.read_bytes(), changes))
        survives(shelf, path)


@fuzz
@given(edits, st.sampled_from(["to_excel", "to_parquet"]))
def test_a_damaged_binary_table(changes, method):
    content = io.BytesIO()
    getattr(cohort(4), method)(content, index=False)
    same_size = [(place, len(inserted), inserted) for place, _, inserted in changes]
    with scratch() as shelf, suppress(InputError, Refused):
        assert shelf.store.preview(shelf.file(edited(content.getvalue(), same_size)), ReadOptions())


numbers = st.none() | st.floats(-1e6, 1e6) | st.integers(-5000, 5000).map(lambda n: n / 1000)


@fuzz
@given(
    st.lists(st.tuples(numbers, numbers), min_size=1, max_size=8),
    st.sampled_from(",;\t| "),
    st.sampled_from(".,"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["", "Export\n", "Study of growth, second wave\n\n"]),
    st.sampled_from(["utf-8", "utf-16"]),
)
def test_numbers_are_never_misread(rows, delimiter, decimal, quoting, title, encoding):
    text = io.StringIO(title)
    text.seek(len(title))
    writer = csv.writer(text, delimiter=delimiter, quoting=quoting)
    writer.writerow(["a", "b", "c"])
    for row in rows:
        cells = ["NA" if cell is None else repr(cell).replace(".", decimal) for cell in (*row, 0.5)]
        writer.writerow(cells)
    with scratch() as shelf:
        shelf.add(text.getvalue().encode(encoding), kinds={"a": "number", "b": "number"})
        for name, column in zip("ab", zip(*rows, strict=True), strict=True):
            if any(cell is not None for cell in column):
                assert shelf.values(name) == list(column)
