"""PLINK and VCF files, and the phenotypes joined to them."""

import gzip
from contextlib import closing

import cyvcf2
import pytest

from qpd.custodian import limits
from qpd.errors import InputError, Refused
from tests.support.deposits import notes, vcf_text, write_plink

BIM = ["1 rs1 0 100 G A", "1 rs2 0 200 T C"]
COUNTS = [[0, 1, 2, None, 1], [2, 2, 1, 0, 0]]


def fam(statuses="1 2 0 -9 2", prefix="p", tail=""):
    return [f"F {prefix}{n} 0 0 {n % 3} {text}{tail}" for n, text in enumerate(statuses.split())]


def plink(shelf, people=None, bim=BIM, counts=COUNTS, name="set"):
    return write_plink(shelf.folder / name, people or fam(), bim, counts)


def vcf(shelf, *records, samples="a b c d"):
    return shelf.file(vcf_text(samples, *records), ".vcf")


@pytest.mark.parametrize("suffix", ["", ".bed", ".bim", ".fam"])
def test_plink_counts_a1(shelf, suffix):
    summary = shelf.add(plink(shelf).with_suffix(suffix)).summary
    assert summary.kinds == {"number": 1, "category": 1, "genotype": 2}
    assert summary.missing_cells == 5
    assert [shelf.values("rs1"), shelf.values("rs2")] == COUNTS
    assert shelf.levels("rs1") == ("A", "G")
    assert (shelf.levels("sex"), shelf.values("sex")) == (("female", "male"), [None, 1, 0, None, 1])


@pytest.mark.parametrize(
    ("statuses", "values"),
    [
        ("1 2 0 -9 2", [0, 1, None, None, 1]),
        ("1 2 NA 1 2", [0, 1, None, 0, 1]),
        ("0 1 NA -9 1", [0, 1, None, None, 1]),
        ("1 1 1 1 -9", [0, 0, 0, 0, None]),
        ("1.5 0 -9 2 -3", [1.5, 0, None, 2, -3]),
    ],
)
def test_the_status_is_read_as_meant(shelf, statuses, values):
    shelf.add(plink(shelf, fam(statuses, tail=" NA 3.5")))
    assert shelf.values("phenotype") == values


def test_all_ones_after_a_zero_one_status_is_asked_about(shelf):
    shelf.add(plink(shelf, fam("0 1 0 1 1")))
    with pytest.raises(InputError, match="--case phenotype=1"):
        shelf.add(plink(shelf, fam("1 1 1 1 1", "q")))


def test_digits_and_absent_alleles(shelf):
    bim = ["1 rs1 0 100 3 1", "1 . 0 200 0 4", "1 rs3 0 300 2 0", "1 rs4 0 400 0 0"]
    shelf.add(plink(shelf, bim=bim, counts=[COUNTS[0], [0] * 5, [2] * 5, [None] * 5]))
    names = ("rs1", "1:200:T", "rs3", "rs4")
    assert [shelf.levels(name) for name in names] == [("A", "G"), ("T",), ("C",), ()]
    assert shelf.values("rs3") == [0] * 5


def test_a_later_set_is_aligned_by_name_and_allele(shelf):
    shelf.add(plink(shelf, bim=[*BIM, "1 rs3 0 300 A T"], counts=[*COUNTS, [1] * 5]))
    bim = ["1 rs3 0 300 A T", "1 RS2 0 200 A G", "1 rs1 0 100 A G"]
    later = [[0] * 5, [0, 1, 2, 2, 2], [0, 0, 1, 2, None]]
    deposit = shelf.add(plink(shelf, fam(prefix="q"), bim, later))
    assert shelf.values("rs1") == [*COUNTS[0], 2, 2, 1, 0, None]
    assert shelf.values("rs2") == [*COUNTS[1], 0, 1, 2, 2, 2]
    assert list(deposit.variables()) == []
    assert "other strand, and turned to the ledger's: 1 variant ('RS2')" in notes(deposit)
    assert "the strand of A/T or C/G is in doubt: 1 variant ('rs3')" in notes(deposit)
    assert shelf.values("rs3")[5:] == [None] * 5


def test_alleles_that_clash_are_never_merged(shelf):
    bim = [f"1 rs{number} 0 {number} G A" for number in range(200)]
    shelf.add(plink(shelf, bim=bim, counts=[[1] * 5] * 200))
    clashing = [line.replace("G A", "C A") for line in bim]
    with pytest.raises(InputError, match="'rs0' has 'A', 'C' here and 'A', 'G' there"):
        shelf.add(plink(shelf, fam(prefix="q"), clashing, [[0] * 5] * 200))
    deposit = shelf.add(plink(shelf, fam(prefix="q"), clashing[:1] + bim[1:], [[0] * 5] * 200))
    assert "do not match earlier deposits': 1 variant ('rs0')" in notes(deposit)
    assert shelf.values("rs0")[5:] == [None] * 5


@pytest.mark.parametrize(
    ("suffix", "change", "cause"),
    [
        (".bed", lambda content: content[:-1], "cut short"),
        (".bed", lambda content: b"chr1\t5\t9\n", "not a variant-major"),
        (".bim", lambda content: content + b"1 rs3 0 5 A C\n", "not one set"),
        (".bim", lambda content: content.replace(b" 0 ", b" "), "Line 1 .* 5 fields"),
        (".bim", lambda content: content.replace(b"G A", b"0 A"), "two alleles"),
        (".bim", lambda content: content.replace(b"rs2 0 200 T C", b"rs1 0 1 A G"), "twice"),
        (".bim", lambda content: content.replace(b"rs2", b"sex"), "variant and a column"),
        (".fam", lambda content: b"", "nobody"),
        (".fam", lambda content: content.replace(b"-9", b"ill"), r"\.fam file: Row 4"),
    ],
)
def test_a_broken_plink_set_is_named(shelf, suffix, change, cause):
    path = plink(shelf).with_suffix(suffix)
    path.write_bytes(change(path.read_bytes()))
    with pytest.raises(InputError, match=cause):
        shelf.add(path)


def test_a_fam_file_that_lost_a_line_is_caught(shelf):
    with pytest.raises(InputError, match="more people than the 5"):
        shelf.add(plink(shelf, counts=[[*COUNTS[0], 0], [*COUNTS[1], 1]]))


def test_ids_that_repeat_between_families_take_the_family(shelf):
    assert "FID_IID" in notes(shelf.add(plink(shelf, [f"F{n} 1 0 0 0 2" for n in range(5)])))
    with pytest.raises(Refused, match=r"\.fam line 1 and again"):
        shelf.add(plink(shelf, ["F 1 0 0 0 2"] * 5))


@pytest.mark.parametrize("limit", ["MAX_VARIANTS", "MAX_CALLS"])
def test_genotypes_past_a_limit_are_refused(shelf, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 1)
    for path in (plink(shelf), vcf(shelf, "a A G 0 0 0 0", "b A G 0 0 0 0")):
        with pytest.raises(InputError, match="limit"):
            shelf.add(path)


@pytest.mark.parametrize(
    ("record", "name", "levels", "values"),
    [
        ("rs1 A G 0/0 0|1 1|0 1/1", "rs1", ("A", "G"), [0, 1, 1, 2]),
        ("rs1 A G ./1 ./. . 0/.", "rs1", ("A", "G"), [None] * 4),
        ("rs1 A G 0 1 0/1 .", "rs1", ("A", "G"), [0, 2, 1, None]),
        ("rs1 A G 0 1 1 .", "rs1", ("A", "G"), [0, 2, 2, None]),
        ("rs1 A G,T 0/1 0/2 2/2 0/0", "rs1", ("A", "T"), [None, 1, 2, 0]),
        ("rs1;rs9 a . 0/0 0/0 ./. 0/0", "rs1", ("A",), [0, 0, None, 0]),
        (". T AC 0/0 0/1 1/1 0/0", "1:100:AC:T", ("T", "AC"), [0, 1, 2, 0]),
    ],
)
def test_vcf_calls(shelf, capfd, record, name, levels, values):
    shelf.add(vcf(shelf, record))
    assert (shelf.levels(name), shelf.values(name)) == (levels, values)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    "form",
    [
        gzip.compress,
        bytes.rstrip,
        lambda content: content.replace(b"\n", b"\r\n"),
        lambda content: content + b"\n",
        lambda content: content.replace(b"##FORMAT", b"##other"),
        lambda content: content.replace(b"GT\t0/0", b"GT:DP\t0/0:12"),
    ],
)
def test_vcf_forms(shelf, form):
    shelf.add(form(vcf_text("a b c", "rs1 A G 0/0 0/1 1/1").encode()))
    assert shelf.values("rs1") == [0, 1, 2]


def test_bcf_is_read_and_its_damage_is_found(shelf):
    source, path = cyvcf2.VCF(vcf(shelf, "rs1 A G 0/0 0/1 1/1 ./.")), shelf.folder / "calls.bcf"
    source.add_to_header("##contig=<ID=chr1>")
    with closing(cyvcf2.Writer(str(path), source, mode="wb")) as writer:
        writer.write_record(next(source))
    whole = path.read_bytes()
    for broken in (whole[:-28], whole[:-45] + b"?" + whole[-44:]):
        with pytest.raises(InputError, match="cut short"):
            shelf.add(shelf.file(broken, ".bcf"))
    shelf.add(path)
    assert shelf.values("rs1") == [0, 1, 2, None]


def test_later_vcf_records_follow_the_ledgers_alleles(shelf):
    shelf.add(vcf(shelf, "rs1 A G 0/1", "rs2 A G 0/1", "rs2 A T 1/1", samples="a"))
    records = ("rs1 A T,G 1/1 0/2", "rs2 A T 0/0 0/1", "rs2 G A 0/0 1/1")
    shelf.add(vcf(shelf, *records, samples="b c"))
    assert shelf.values("rs1") == [1, None, 1]
    assert (shelf.values("rs2"), shelf.values("rs2:A:T")) == ([1, 2, 0], [2, 0, 1])


WHOLE = vcf_text("a b", *(f"rs{number} A G 0/1 1/1" for number in range(3000)))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (vcf_text("a b", "rs1 A G 0/0"), "Line 4 .* 10 fields"),
        (vcf_text("a b", "rs1 A G 0/0 0/1 1/1"), "Line 4 .* 12 fields"),
        (vcf_text("a b", "rs1 A G 0/0 0/0", "rs2 A G 0/0 x/y"), "Record 2 "),
        (vcf_text("a b", "rs1 A G 0/0 0/2"), "does not list"),
        (vcf_text("a b", "rs1 A G 0/0 0/1/1"), "more than two"),
        (vcf_text("a b", "rs1 A G 0/0 .//"), "Record 1 "),
        (vcf_text("a b", "rs1 A G 0/0:1 x:2").replace("\tGT", "\tGT:XX"), "Record 1 "),
        (vcf_text("a b"), "no record"),
        (WHOLE.replace("\tGT\t", "\tAD\t"), "no record with genotype calls"),
        (WHOLE.replace("\t", " "), "tabs"),
        (WHOLE[:-3], "cut short"),
        (gzip.compress(WHOLE.encode())[:-3000], "cannot be read|cut short"),
    ],
    ids=range(12),
)
def test_a_broken_vcf_is_named(shelf, content, cause):
    with pytest.raises(InputError, match=cause):
        shelf.add(shelf.file(content, ".vcf"))


def test_a_sample_named_twice_is_refused(shelf):
    with pytest.raises(Refused, match="'a'"):
        shelf.add(vcf(shelf, "rs1 A G 0/0 0/1", samples="a a"))


def test_phenotypes_are_joined_by_id_and_never_by_order(shelf):
    table = shelf.file("Sample,bmi,group\nD,24.5,yes\nz,99,maybe\nb,22.5,no\na,21.5,yes\n")
    deposit = shelf.add(vcf(shelf, "rs1 A G 0/0 0/1 1/1 0/1"), phenotypes=table)
    assert shelf.values("bmi") == [21.5, 22.5, None, 24.5]
    assert shelf.levels("group") == ("no", "yes")
    assert "phenotypes are missing: 'c'" in notes(deposit)
    assert "Left out 1 of the table's rows" in notes(deposit)


def test_a_plink_phenotype_table_keeps_plinks_coding(shelf):
    rows = "".join(f"F p{n} {text}\n" for n, text in enumerate("22101"))
    deposit = shelf.add(plink(shelf), phenotypes=shelf.file("#FID IID Phenotype\n" + rows))
    assert shelf.values("phenotype") == [1, 1, 0, None, 0]
    assert "not the .fam file's" in notes(deposit)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("id,x\n1,5\n2,6\n", "leading zeros"),
        ("id,x\nu,5\nv,6\n", "Only 0 of the 2"),
        ("x,y\n1,5\n2,6\n", "--id-column"),
        ("id,x\n01,5\n02,tall\n", "table of phenotypes: Row 3"),
    ],
)
def test_a_table_that_cannot_be_joined_is_named(shelf, table, cause):
    with pytest.raises(InputError, match=cause):
        shelf.add(vcf(shelf, "rs1 A G 0/0 0/1", samples="01 02"), phenotypes=shelf.file(table))


def test_a_variant_has_a_place_and_a_later_deposit_gives_one_that_is_lacking(shelf):
    shelf.add("id,rs1\na,AG\nb,AA\n")
    deposit = shelf.add(plink(shelf, bim=["chr23 rs1 0 100 G A", "0 rs2 0 0 T C"]))
    places = {variable.name: variable.place for variable in deposit.variables()}
    assert (places["rs1"], places["rs2"]) == ("X:100", None)
