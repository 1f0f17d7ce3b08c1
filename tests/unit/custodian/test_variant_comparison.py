"""A later deposit's variants are compared with the ledger's before they are stored."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from qpd.custodian.options import ReadOptions
from qpd.errors import InputError
from tests.support.cli import qpd
from tests.support.deposits import notes
from tests.support.genotypes import CASES, bed_of, drifted, genotypes_in, vcf_of

COMPLEMENT = str.maketrans("ACGT", "TGCA")
SNPS = 300


@pytest.fixture
def random():
    return np.random.default_rng(13)


def is_palindrome(number):
    return number % 5 == 0


def array(random, frequencies, flipped=lambda number: False, shift=0):
    """Sixty simulated people. Every fifth variant is A/T."""
    records = {}
    for number, frequency in enumerate(frequencies):
        alleles = "A T" if is_palindrome(number) else "A G"
        alleles = alleles.translate(COMPLEMENT) if flipped(number) else alleles
        site = f"1 {1000 * (number + 1) + shift} rs{number} {alleles}"
        records[site] = random.binomial(2, frequency, 60).tolist()
    return records


def outcomes(shelf, later):
    """For each A/T variant, whether it was stored right, stored wrong or left out."""
    found = []
    for number, copies in enumerate(later.values()):
        if is_palindrome(number):
            stored = shelf.values(f"rs{number}")[60:]
            found.append("right" if stored == copies else "out" if stored[0] is None else "wrong")
    return found


@pytest.fixture
def frequencies(shelf, random):
    found = random.uniform(0.05, 0.95, SNPS)
    shelf.add(bed_of(shelf, array(random, found)))
    return found


def test_a_whole_cohort_on_the_other_strand_is_turned(shelf):
    for name in "AB":
        shelf.add(CASES / "at-flip-no-remedy" / f"{name}.bed")
    fit = sm.Logit(shelf.values("phenotype"), sm.add_constant(shelf.values("rs1"))).fit(disp=0)
    assert np.exp(fit.params[1]) == pytest.approx(3.35, abs=0.005)


def test_an_array_on_the_other_strand_loses_nothing(shelf, random, frequencies):
    later = array(random, frequencies, lambda _: True)
    assert "also turned to the ledger's strand: 60 variants" in notes(
        shelf.add(bed_of(shelf, later))
    )
    assert set(outcomes(shelf, later)) == {"right"}


def test_on_mixed_strands_only_a_clear_frequency_decides(shelf, random, frequencies):
    later = array(random, frequencies, lambda number: number % 2)
    shelf.add(bed_of(shelf, later))
    found = np.array(outcomes(shelf, later))
    distance = np.abs(frequencies[::5] - 0.5)
    assert set(found[distance > 0.3]) == {"right"}
    assert set(found[distance < 0.03]) == {"out"}
    assert "wrong" not in found


def test_other_ancestry_neither_loses_nor_turns_a_variant(shelf, random):
    common = random.uniform(0.05, 0.95, SNPS)
    shelf.add(bed_of(shelf, array(random, drifted(random, common, 0.2))))
    later = array(random, drifted(random, common, 0.2))
    assert "is the mirror" in notes(shelf.add(bed_of(shelf, later)))
    assert set(outcomes(shelf, later)) == {"right"}


@pytest.mark.parametrize(
    ("answer", "outcome"), [("opposite", "right"), ("unknown", "out"), ("same", "wrong")]
)
def test_a_flip_that_missed_the_at_variants_stops(shelf, random, frequencies, answer, outcome):
    later = array(random, frequencies, is_palindrome)
    with pytest.raises(InputError, match=r"another strand than the rest.*--strand opposite"):
        shelf.add(bed_of(shelf, later))
    shelf.add(bed_of(shelf, later), strand=answer)
    assert set(outcomes(shelf, later)) == {outcome}


def test_evidence_that_comes_after_a_variant_was_stored_stops(shelf):
    ledger = {"1 1 rs0 A T": [1, 1], "2 1 rs1 A G": [0, 1], "2 2 rs2 A G": [0, 1]}
    shelf.add(vcf_of(shelf, ledger))
    between = {f"1 {n} new{n} A G": [0, 1] for n in range(2, 1100)}
    later = {"1 1 rs0 T A": [1, 1], **between, "2 1 rs1 T C": [0, 1], "2 2 rs2 T C": [0, 1]}
    with pytest.raises(InputError, match=r"'rs0'.*Of 2 other variants, 2 are"):
        shelf.add(vcf_of(shelf, later))


def test_a_table_on_the_other_strand_stops_until_it_is_settled(shelf):
    shelf.add("id,rs1,rs2\n" + "".join(f"a{n},AA,AG\n" for n in range(20)) + "a,AT,AA\n")
    later = "id,rs1,rs2\n" + "".join(f"b{n},TT,TC\n" for n in range(20)) + "b,AA,CC\n"
    with pytest.raises(InputError, match="--strand rs1=opposite"):
        shelf.add(later)
    shelf.add(later, strand=["rs1=opposite"])
    assert shelf.values("rs1")[21:] == [0] * 20 + [2]


def counts(random, frequencies, prefix):
    columns = {f"rs{n}": random.binomial(2, each, 200) for n, each in enumerate(frequencies)}
    return pd.DataFrame({"id": [f"{prefix}{n}" for n in range(200)], **columns})


@pytest.mark.parametrize(
    ("later", "answer", "mirrored"),
    [([0.8, 0.7, 0.55], "mirrored", [0, 1, 2]), ([0.8, 0.3, 0.45], "rs0=mirrored", [0])],
)
def test_mirrored_counts_stop_until_they_are_settled(shelf, random, later, answer, mirrored):
    shelf.add(counts(random, [0.2, 0.3, 0.45], "a"))
    frame = counts(random, later, "b")
    with pytest.raises(InputError, match=r"'rs0' is 0\.\d+ here and 0\.\d+ in.*--counts mirrored"):
        shelf.add(frame)
    shelf.add(frame, counts=answer)
    for n in range(3):
        assert shelf.values(f"rs{n}")[200:] == list(abs(2 * (n in mirrored) - frame[f"rs{n}"]))


def test_counts_from_other_ancestry_pass(shelf, random):
    common = random.uniform(0.05, 0.95, 100)
    shelf.add(counts(random, drifted(random, common, 0.15), "a"))
    assert shelf.add(counts(random, drifted(random, common, 0.15), "b")).rows == 200


def test_counts_join_named_alleles_once_the_allele_is_given(shelf):
    shelf.add(vcf_of(shelf, {"1 100 rs1 A G": [0, 1]}))
    with pytest.raises(InputError, match="If it counts 'G', give --counts rs1=same"):
        shelf.add("id,rs1\nx,0.5\ny,2\n")
    shelf.add("id,rs1\nx,0.5\ny,2\n", counts="rs1=mirrored")
    assert (shelf.levels("rs1"), shelf.values("rs1")) == (("A", "G"), [0, 1, 1.5, 0])


def test_named_alleles_join_counts_once_the_allele_is_given(shelf):
    shelf.add("id,rs1\nx,0.5\ny,2\n")
    later = vcf_of(shelf, {"1 100 rs1 T A": [0, 1]})
    with pytest.raises(InputError, match="If the ledger counts 'A', give --counts rs1=same"):
        shelf.add(later)
    shelf.add(later, counts="mirrored")
    assert (shelf.levels("rs1"), shelf.values("rs1")) == (("A", "T"), [0.5, 2, 2, 1])


def test_another_build_stops_and_then_is_matched_only_by_id(shelf, random, frequencies):
    later = array(random, frequencies, shift=1000)
    later |= {"1 1000 . A T": [1] * 60, "1 77 rs999 A G": [1] * 60}
    with pytest.raises(
        InputError, match=r"'rs0' is at '1:2000' here and at '1:1000'.*-other-build"
    ):
        shelf.add(bed_of(shelf, later))
    deposit = shelf.add(bed_of(shelf, later), other_build=True)
    assert [(each.name, each.place) for each in deposit.variables()] == [("rs999", None)]
    assert shelf.values("rs0")[60:] == later["1 2000 rs0 A T"]


def test_a_few_moved_variants_and_another_array_pass(shelf, random, frequencies):
    records = list(array(random, frequencies).items())[:30]
    later = dict(records[2:]) | {site.replace("1 ", "7 ", 1): row for site, row in records[:2]}
    later |= {f"2 {n} new{n} A G": [1] * 60 for n in range(1, 500)}
    assert "at other places: 2 variants" in notes(shelf.add(bed_of(shelf, later)))


def test_a_deposit_that_shares_no_variant_stops(tmp_path, shelf):
    folder, home = CASES / "per-chromosome", ("--home", tmp_path / "ledger")
    qpd("init", folder / "chr2.vcf", "--phenotypes", folder / "A.txt", *home)
    later = CASES / "chr-prefix-ids"
    deposit = ("deposit", later / "C.vcf", "--phenotypes", later / "C.txt", *home)
    message = " ".join(qpd(*deposit, expect=2).err.split())
    assert "shares none of the ledger's 2 variants" in message
    assert "--new-variants" in message
    assert qpd(*deposit, "--new-variants", "--json").json["rows"] == 200


def test_places_that_agree_only_by_chance_stop(shelf, random):
    def unnamed():
        pairs = (" ".join(random.choice(list("ACGT"), 2, replace=False)) for _ in range(40))
        return {f"1 {n} . {pair}": [0, 1] for n, pair in enumerate(pairs, 1)}

    shelf.add(vcf_of(shelf, unnamed()))
    with pytest.raises(InputError, match=r"other alleles than the ledger.*genome build"):
        shelf.add(vcf_of(shelf, unnamed()), strand="same")
    assert len(genotypes_in(shelf)) == 40


@pytest.mark.parametrize(("place", "coded", "stored"), [(5e6, 1, 2), (5e6, 2, 2), (1e6, 1, 1)])
def test_men_on_x_count_0_or_2_however_a_file_codes_them(shelf, random, place, coded, stored):
    men, women = random.binomial(1, 0.4, 100), random.binomial(2, 0.4, 100).tolist()
    records = {f"X {place:.0f} rs1 A G": [*(coded * men).tolist(), *women]}
    shelf.add(bed_of(shelf, records, sexes=[1] * 100 + [2] * 100))
    assert shelf.values("rs1") == [*(stored * men), *women]


@pytest.mark.parametrize("options", [{"strand": "minus"}, {"counts": ["same", "mirrored"]}])
def test_an_answer_that_means_nothing_is_refused(options):
    with pytest.raises(InputError, match=f"--{next(iter(options))}"):
        ReadOptions(**options)
