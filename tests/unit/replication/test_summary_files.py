"""Each tool's layout gives the same hit, and a file that could be misread is stopped."""

import bz2
import gzip
import math
import zipfile

import mpmath
import pandas as pd
import pyarrow
import pytest
from scipy.stats import norm

from qpd import InputError, ReadOptions
from qpd.replication import rows
from qpd.replication.hits import HitReader
from qpd.replication.layouts import layout_of

PLAIN = (
    "SNP,effect_allele,other_allele,beta,se,p\nrs1,A,G,0.58,0.06,5e-23\nrs2,C,T,0.01,0.06,0.87\n"
)
LAYOUTS = {
    "GWAS-SSF": "chromosome\tbase_pair_location\teffect_allele\tother_allele\tbeta\todds_ratio\t"
    "standard_error\teffect_allele_frequency\tneg_log_10_p_value\tvariant_id\trsid\n"
    "1\t1000\tA\tG\t#NA\t1.786\t0.06\t0.3\t22.301\t1_1000_G_A\trs1\n",
    "PLINK 2": "#CHROM\tPOS\tID\tREF\tALT\tA1\tA1_FREQ\tTEST\tOR\tLOG(OR)_SE\tP\n"
    "1\t1000\trs1\tA\tG\tA\t0.3\tADD\t1.786\t0.06\t5e-23\n"
    "1\t1000\trs1\tA\tG\tA\t0.3\tAGE\t0.5\t0.01\t1e-90\n",
    "PLINK 1.9": " CHR  SNP    BP  A1   F_A  F_U  A2  CHISQ      P     OR \n"
    "   1  rs1  1000   A  0.43  0.3   G   97.6  5e-23  1.786 \n",
    "REGENIE": "CHROM GENPOS ID ALLELE0 ALLELE1 A1FREQ N TEST BETA SE CHISQ LOG10P EXTRA\n"
    "1 1000 rs1 G A 0.3 3000 ADD 0.58 0.06 97 22.301 NA\n"
    "1 2000 rs2 T C 0.3 3000 ADD NA NA NA NA TEST_FAIL\n",
    "SAIGE": "CHR\tPOS\tMarkerID\tAllele1\tAllele2\tAC_Allele2\tAF_Allele2\tBETA\tSE\tTstat\tvar\t"
    "p.value\tp.value.NA\n"
    "chr1\t1000\trs1\tG\tA\t1800\t0.3\t0.58\t0.06\t161\t278\t5.0E-23\t1E-30\n",
    "BOLT-LMM": "SNP\tCHR\tBP\tGENPOS\tALLELE1\tALLELE0\tA1FREQ\tBETA\tSE\tP_BOLT_LMM_INF\t"
    "P_BOLT_LMM\nrs1\t1\t1000\t0.002\tA\tG\t0.3\t0.58\t0.06\t1.0E-21\t5.0E-23\n",
    "METAL": "Chromosome\tPosition\tMarkerName\tAllele1\tAllele2\tFreq1\tFreqSE\tEffect\tStdErr\t"
    "log(P)\tDirection\n1\t1000\trs1\ta\tg\t0.3\t0.01\t0.58\t0.06\t-22.301\t++\n",
}


@pytest.fixture
def read(tmp_path):
    def hits(content, name="study.txt", **columns):
        source = content
        if isinstance(content, str | bytes):
            source = tmp_path / name
            source.write_bytes(content.encode() if isinstance(content, str) else content)
        with rows.opened(source, ReadOptions(), columns, lambda *_: None) as (header, body):
            hits.layout = layout_of(header, columns)
            hits.reader = HitReader(hits.layout, 5e-8)
            return list(hits.reader.hits(body))

    return hits


def is_rs1(hit):
    return (hit.name, hit.effect_allele, hit.other_allele, hit.effect, hit.log_p) == (
        "rs1",
        "A",
        "G",
        pytest.approx(0.58, abs=1e-3),
        pytest.approx(math.log(5e-23), abs=1e-3),
    )


@pytest.mark.parametrize("tool", LAYOUTS)
def test_each_layout(read, tool):
    [hit] = read(LAYOUTS[tool])
    assert is_rs1(hit)
    assert (read.layout.tool, hit.place, hit.frequency) == (tool, "1:1000", 0.3)


FORMS = {
    "gzip": gzip.compress(PLAIN.encode()),
    "gzip in blocks": gzip.compress(PLAIN[:50].encode()) + gzip.compress(PLAIN[50:].encode()),
    "bzip2": bz2.compress(PLAIN.encode()),
    "zstd": pyarrow.compress(PLAIN.encode(), "zstd", asbytes=True),
    "utf-16": PLAIN.replace("\n", "\r\n").encode("utf-16"),
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "titles": "## By SNP, beta, se and p\nHits by SNP with beta and p\n\n" + PLAIN + "\n# End\n",
    "joined files": PLAIN + PLAIN.splitlines()[0] + "\n",
    "R's row names": '"SNP" "EA" "NEA" "beta" "p"\n"1" "rs1" "A" "G" 0.58 5e-23\n',
    "a bound": PLAIN.replace("5e-23", "<5e-23"),
    "a frame": pd.DataFrame({"SNP": ["rs1"], "EA": "A", "OA": "G", "beta": 0.58, "p": 5e-23}),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form(read, form):
    [hit] = read(FORMS[form])
    assert is_rs1(hit)


def test_an_archive_and_a_workbook(read, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("study.csv", PLAIN)
    FORMS["a frame"].to_excel(tmp_path / "a.xlsx", index=False)
    assert all(is_rs1(*read(tmp_path / name)) for name in ("a.zip", "a.xlsx"))


@pytest.mark.parametrize(
    ("cells", "log_p"),
    [
        ("0.9,0.02,3.1e-442", math.log(3.1) - 442 * math.log(10)),
        ("0.9,0.02,0", float(mpmath.log(mpmath.erfc(45 / mpmath.sqrt(2))))),
        ("0.6,0.1,0.000", math.log(2 * norm.sf(6))),
        ("0.6,0.1,<0.001", math.log(2 * norm.sf(6))),
        ("0.4,0.1,0.000", None),
        ("0.9,0.02,NA", None),
        ("0.9,0.02,5e-8", None),
    ],
)
def test_p_values_that_a_float_cannot_hold_or_that_were_rounded(read, cells, log_p):
    found = [hit.log_p for hit in read(f"SNP,EA,beta,se,p\nrs1,A,{cells}\n")]
    assert found == ([] if log_p is None else [pytest.approx(log_p)])


def test_a_zero_among_small_p_values_is_the_strongest(read):
    zero, other = read("SNP,EA,OR,P\nrs1,A,2,0\nrs2,C,1.2,1e-300\n")
    assert zero.log_p < other.log_p


@pytest.mark.parametrize("position", ["1e+05", '"100,000"', "100.000", "100000.0"])
def test_positions_as_r_and_spreadsheets_write_them(read, position):
    [hit] = read(f"chr,pos,EA,beta,p\n23,{position},A,0.5,1e-9\n")
    assert hit.place == "X:100000"


def test_naming_the_effect_allele_settles_the_other_and_the_frequency(read):
    text = "SNP A1 A2 A1FREQ A2FREQ size pv\nrs1 G A 0.7 0.3 0.58 5e-23\n"
    [hit] = read(text, effect_allele="a2", beta="size", p="pv")
    assert is_rs1(hit)
    assert hit.frequency == 0.3


def test_a_site_with_several_alternate_alleles(read):
    [hit] = read("#CHROM POS ID REF ALT A1 OR P\n1 1000 rs1 G T,A A 1.786 5e-23\n")
    assert is_rs1(hit)


def test_other_tests_are_named(read):
    read(LAYOUTS["PLINK 2"].replace("AGE", "ADDxAGE"))
    assert "its ADD effects are not those of the plain" in read.reader.notes()[-1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("SNP Allele1 Allele2 beta p\nrs1 A G 1 1e-9", "--column effect_allele=Allele1 or"),
        ("CHR SNP BP A1 A2 A2_FREQ BETA P\n1 rs1 9 A G 0.3 1 1e-9", "effect_allele=A1 or"),
        ("SNP REF ALT beta p\nrs1 A G 1 1e-9", "effect_allele=REF or --column effect_allele=ALT"),
        ("CHR SNP BP NMISS BETA SE P\n1 rs1 9 99 1 0.1 1e-9", "use --linear"),
        ("SNP EA effect p\nrs1 A 1.3 1e-9", "--column beta=NAME or --column odds_ratio=NAME"),
        ("SNP EA beta p pval\nrs1 A 1 1e-9 0.5", "--column p=p"),
        ("SNP EA beta p\nrs1 A 1 22.3", "Row 2, column 'p'.*--column log10_p=p"),
        ("SNP EA OR p\nrs1 A -0.3 1e-9", "--column log_odds=OR"),
        ("SNP EA EAF beta p\nrs1 A 30 1 1e-9", "not a frequency"),
        ("SNP EA beta p\nrs1 A 1 small", "'small' is not a number"),
        ("SNP EA beta p\nrs1 A 1 0.000\nrs2 A 1 0.013", "only rounded"),
        ("SNP EA TEST beta p\nrs1 A DOM 1 1e-9", "'DOM' but no ADD"),
        ("trait SNP EA beta p\nbmi rs1 A 1 1e-9\nldl rs2 A 1 1e-9", "several traits"),
        ("SNP EA beta p\nrs1 A 1 0.5\nrs2 A", "Row 3 has 2 cells"),
        (LAYOUTS["PLINK 2"] + LAYOUTS["PLINK 2"].replace("OR\t", "BETA\t"), "other columns"),
        (gzip.compress(PLAIN.encode() * 50)[:-20], "damaged or cut short"),
        (b"PK\3\4 no archive", "damaged or cut short"),
        (b"\x6c\x1b\x01\0\0\0\xff", "not text"),
        ("rs1 A 1 1e-9", "No row names the columns"),
        ("SNP EA beta p\n", "a header and no rows"),
        ("", "empty"),
    ],
)
def test_what_could_be_misread_is_stopped(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)
