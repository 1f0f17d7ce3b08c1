"""A variant has one identity, whichever file brings it and whatever that file calls it."""

import gzip

import pandas as pd
import pytest

from qpd.errors import InputError
from tests.support.deposits import Shelf, notes
from tests.support.genotypes import CASES, alt_copies, bed_of, genotypes_in, vcf_of
from tests.support.stored import unpack

ON_1 = [0, 1, 2, 0, 0, 0]


def released(tmp_path, case):
    """A store that the last release wrote from one file of a case. It has no places."""
    return Shelf(unpack("variants-without-places", tmp_path) / case)


def test_one_variant_under_three_spellings(shelf):
    files = [CASES / "chr-prefix-ids" / f"{name}.vcf" for name in "ABC"]
    deposits = [shelf.add(path, phenotypes=path.with_suffix(".txt")) for path in files]
    assert genotypes_in(shelf) == {"1:100:G:A": ("G", "A"), "1:200:C:T": ("C", "T")}
    assert shelf.values("1:100:G:A") == [n for path in files for n in alt_copies(path)[0]]
    assert "'chr1:100:G:A is 1:100:G:A'" in notes(deposits[1])


def test_a_released_store_is_matched_by_the_places_in_its_names(tmp_path):
    shelf, folder = released(tmp_path, "chr-prefix-ids"), CASES / "chr-prefix-ids"
    deposit = shelf.add(folder / "C.vcf")
    assert [(each.name, each.place) for each in deposit.variables()] == [
        ("chr1:100:G:A", "1:100"),
        ("chr1:200:C:T", "1:200"),
    ]
    assert shelf.values("chr1:200:C:T")[200:] == alt_copies(folder / "C.vcf")[1]


@pytest.mark.parametrize(
    ("record", "values"),
    [
        ("23 500 . A G", ON_1),
        ("chrX 500 exm7 G A", [2, 1, 0, 2, 2, 2]),
        ("X 500 rs99 T C", ON_1),
        ("X 500 . AC GC", ON_1),
    ],
)
def test_a_place_and_alleles_are_enough(shelf, record, values):
    shelf.add(vcf_of(shelf, {"X 500 rs1 A G": ON_1}))
    shelf.add(vcf_of(shelf, {record: ON_1}))
    assert genotypes_in(shelf) == {"rs1": ("A", "G")}
    assert shelf.values("rs1")[6:] == values


def test_a_tables_column_is_matched_by_the_place_in_its_name(shelf):
    shelf.add(vcf_of(shelf, {"1 100 rs1 A G": ON_1, "1 200 rs2 C T": ON_1}))
    shelf.add("id,chr1:100,1_200_C_T_C\nx,GG,2\ny,AG,0\n")
    assert (shelf.values("rs1")[6:], shelf.values("rs2")[6:]) == ([2, 1], [0, 2])


def test_an_id_outranks_a_second_probe_at_the_same_place(shelf):
    shelf.add(vcf_of(shelf, {"1 100 rs1 A G": ON_1}))
    deposit = shelf.add(vcf_of(shelf, {"1 100 exm1 A G": [0] * 6, "1 100 rs1 A G": ON_1}))
    assert (list(genotypes_in(shelf)), shelf.values("rs1")[6:]) == (["rs1"], ON_1)
    assert "same place and alleles: 1 variant ('exm1')" in notes(deposit)


@pytest.mark.parametrize("alleles", ["A P", "A G"])
def test_markers_that_only_share_a_stand_in_for_a_place_stay_apart(shelf, alleles):
    names = ["HLA_A*01:01", "HLA_A*02:01", "HLA_A*03:01"][: 2 + (alleles == "A G")]
    shelf.add(bed_of(shelf, {f"6 100 {name} {alleles}": ON_1 for name in names}))
    shelf.add(bed_of(shelf, {f"6 100 {name} {alleles}": ON_1 for name in (names[1], "HLA_A*01")}))
    assert (shelf.values(names[0])[6:], shelf.values("HLA_A*01")[6:]) == ([None] * 6, ON_1)


def test_counts_with_no_alleles_are_matched_by_those_in_their_names(shelf):
    shelf.add("id,1:100:G:A,1:100:G:T\na,0,1\n")
    shelf.add("id,chr1:100:G:T\nb,2\n")
    assert (shelf.values("1:100:G:A"), shelf.values("1:100:G:T")) == ([0, None], [1, 2])


def raw_table(name):
    return pd.read_csv(CASES / "plink-raw" / f"{name}.raw", sep=" ")


def test_a_raw_file_has_variants_and_no_pedigree(shelf):
    first = shelf.add(CASES / "plink-raw" / "A.raw")
    shelf.add(shelf.file(gzip.compress((CASES / "plink-raw" / "B.raw").read_bytes()), ".gz"))
    assert {each.name for each in first.variables()} == {"phenotype", "sex", "rs1", "rs2", "rs3"}
    a, b = raw_table("A"), raw_table("B")
    assert shelf.levels("rs1") == ("G", "A")
    assert shelf.values("rs1") == [*a.rs1_A, *(2 - b.rs1_G)]
    assert shelf.values("rs2") == [*a.rs2_C, *b.rs2_C]
    assert shelf.values("phenotype") == [*(a.PHENOTYPE - 1), *(b.PHENOTYPE - 1)]


def test_such_columns_are_read_alike_in_any_table(shelf):
    a, b = raw_table("A"), raw_table("B")
    first = shelf.add(a.assign(age=range(200), rs1_HET=(a.rs1_A == 1) * 1, group_A=a.rs2_C))
    shelf.add(b[["IID", "rs1_G"]])
    assert shelf.values("rs1") == [*a.rs1_A, *(2 - b.rs1_G)]
    kinds = {each.name.lower(): each.kind for each in first.variables()}
    assert kinds.keys().isdisjoint({"pat", "mat", "rs1_het"})
    assert kinds["group_a"] == "number"


def test_a_released_store_keeps_its_raw_columns_names(tmp_path):
    shelf, a, b = released(tmp_path, "plink-raw"), raw_table("A"), raw_table("B")
    shelf.add(b[["IID", "rs1_G", "rs2_C"]])
    shelf.add(vcf_of(shelf, {"1 100 rs1 A G": ON_1}))
    assert shelf.values("rs1_A") == [*a.rs1_A, *(2 - b.rs1_G), *(2 - n for n in ON_1)]
    assert list(genotypes_in(shelf)) == ["rs1_A", "rs2_C", "rs3_A"]


def test_a_raw_column_is_aligned_with_named_alleles(shelf):
    shelf.add(vcf_of(shelf, {f"1 {n}00 rs{n} A G": ON_1 for n in (1, 2, 3, 4)}))
    header = "FID IID PAT MAT SEX PHENOTYPE rs1_G rs2_A(/G) rs2_HET rs3_C rs4_0"
    shelf.add(shelf.file(f"{header}\n0 x 0 0 1 -9 0.25 2 0 1 0\n0 y 0 0 2 -9 NA 0 0 2 0\n", ".raw"))
    found = [shelf.values(f"rs{n}")[6:] for n in (1, 2, 3, 4)]
    assert found == [[0.25, None], [0, 2], [1, 2], [None, None]]


INDELS = CASES / "indel-direction"


@pytest.mark.parametrize("is_released", [False, True])
def test_an_insertion_and_a_deletion_are_two_variants(tmp_path, is_released):
    shelf = released(tmp_path, "indel-direction") if is_released else Shelf(tmp_path)
    for name in ("A", "B", "both")[is_released:]:
        shelf.add(INDELS / f"{name}.vcf")
    a, b, both = (alt_copies(INDELS / f"{name}.vcf") for name in ("A", "B", "both"))
    assert shelf.values("1:100:T:TG") == [*a[0], *[None] * 200, *both[0]]
    assert shelf.values("1:100:TG:T") == [*[None] * 200, *b[0], *both[1]]


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("name", [".", "rs1"])
def test_both_directions_are_read_in_either_order(shelf, step, name):
    records = [(f"1 100 {name} T TG", ON_1), (f"1 100 {name} TG T", [1] * 6)]
    shelf.add(vcf_of(shelf, dict(records[::step])))
    shelf.add(vcf_of(shelf, dict(records[::-step])))
    found = {levels: shelf.values(each) for each, levels in genotypes_in(shelf).items()}
    assert found == {("T", "TG"): ON_1 * 2, ("TG", "T"): [1] * 12}


def test_a_bim_file_has_only_the_frequency_to_tell_the_direction_by(shelf):
    rare = [1] * 10 + [0] * 30
    shelf.add(vcf_of(shelf, {f"1 {n}00 rs{n} T TG": rare for n in (1, 2, 3, 4)}))
    later = {
        "1 100 . T TG": rare,
        "1 200 . TG T": [2 - n for n in rare],
        "1 300 . TG T": rare,
        "1 400 1:400:TG:T TG T": [2 - n for n in rare],
    }
    deposit = shelf.add(bed_of(shelf, later))
    assert [shelf.values(f"rs{n}")[40:] for n in (1, 2, 3, 4)] == [rare] * 2 + [[None] * 40] * 2
    assert "cannot be told from a deletion without REF: 1 variant" in notes(deposit)
    assert genotypes_in(shelf)["1:400:TG:T"] == ("TG", "T")


def test_a_ref_that_plink_guessed_is_not_trusted(shelf):
    shelf.add(vcf_of(shelf, {"1 100 rs1 T TG": [2, 2, 1, 2]}))
    shelf.add(vcf_of(shelf, {"1 100 rs1 TG T": [0, 0, 1, 0]}, info="PR"))
    assert shelf.values("rs1") == [2, 2, 1, 2] * 2


@pytest.mark.parametrize("order", ["ABC", "BAC"])
def test_a_split_site_is_read_in_any_order(shelf, order):
    files = [CASES / "split-multiallelic" / f"{name}.vcf" for name in order]
    for path in files:
        shelf.add(path)
    named = {levels: name for name, levels in genotypes_in(shelf).items()}
    assert len(named) == 3
    assert shelf.values(named["G", "A"]) == [n for path in files for n in alt_copies(path)[-2]]


def test_an_unsplit_site_gives_each_allele_that_the_ledger_has(shelf):
    shelf.add(vcf_of(shelf, {"1 100 rs1 G A": [1], "1 100 rs1 G T": [0]}))
    shelf.add(vcf_of(shelf, {"1 100 . G C,T,A": ["0/2", "3/3", "0/0", "0/1"]}))
    assert shelf.values("rs1")[1:] == [None, 2, 0, None]
    assert shelf.values("rs1:G:T")[1:] == [1, None, 0, None]


def test_another_alt_of_the_same_id_is_another_variant(shelf):
    shelf.add(vcf_of(shelf, {"1 100 rs1 G A": ON_1, "1 200 rs2 G A": ON_1}))
    shelf.add(vcf_of(shelf, {"1 100 rs1 G T": ON_1, "1 200 rs2 G A": ON_1}))
    assert (shelf.values("rs1")[6:], shelf.values("rs1:G:T")[6:]) == ([None] * 6, ON_1)


@pytest.mark.parametrize("placeholder", ["*", "<NON_REF>", "<*>"])
def test_a_placeholder_is_never_counted(shelf, placeholder):
    records = {
        f"1 100 rs1 G T,{placeholder}": ["0/1", "2/2", "0/2", "0/0"],
        f"1 200 rs2 G {placeholder}": ["0/1", "1/1", "0/0", "0/0"],
        "1 200 rs2 G C": ["0/0", "0/0", "0/1", "0/0"],
    }
    assert "only a placeholder" in notes(shelf.add(vcf_of(shelf, records)))
    assert genotypes_in(shelf) == {"rs1": ("G", "T"), "rs2": ("G", "C")}
    assert shelf.values("rs1") == [1, None, None, 0]


def test_a_variant_cannot_take_a_columns_name(shelf):
    with pytest.raises(InputError, match="both a variant and a column"):
        shelf.add("id,rs1_A,rs1\na,1,7.5\nb,0,3\n")
    shelf.add("id,rs1\na,7.5\nb,3\n")
    with pytest.raises(InputError, match="both a variant and a column"):
        shelf.add("id,rs1_A\nc,1\nd,0\n")
