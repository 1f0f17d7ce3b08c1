"""Files in, p-values out, through the real commands."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.support.cli import qpd
from tests.support.deposits import vcf_text, write_plink
from tests.support.needs import ROOT, missing

ROWS = 400


def every_form(folder):
    """One simulated variant and status, as the arguments of `qpd init` for each way to save it."""
    random = np.random.default_rng(1)
    status = random.integers(0, 2, ROWS)
    counts = random.binomial(2, 0.25 + 0.1 * status)
    ids = [f"p{row}" for row in range(ROWS)]
    people = pd.DataFrame({"id": ids, "phenotype": status})
    spellings = {"pairs": ["AA", "GA", "GG"], "slashed": ["A/A", "A/G", "G/G"], "counts": [0, 1, 2]}
    for name, spelling in spellings.items():
        people.assign(marker=np.take(spelling, counts)).to_csv(folder / name, index=False)
        yield [folder / name]
    fam = [f"F {name} 0 0 0 {case + 1}" for name, case in zip(ids, status, strict=True)]
    yield [write_plink(folder / "set", fam, ["1 marker 0 1 G A"], [counts.tolist()])]
    calls = " ".join(np.take(["0/0", "0|1", "1/1"], counts))
    (folder / "set.vcf").write_text(vcf_text(" ".join(ids), f"marker A G {calls}"))
    people[::-1].to_excel(folder / "people.xlsx", index=False)
    yield [folder / "set.vcf", "--phenotypes", folder / "people.xlsx"]


def test_every_form_of_a_variant_gives_one_result(tmp_path):
    results = []
    for number, source in enumerate(every_form(tmp_path)):
        home = ("--home", tmp_path / f"ledger{number}")
        qpd("init", *source, "--initial", ROWS - 1, "--disclose", "all", *home)
        design = ("--effect", 5, "--power", 0.8, "--frequency", 0.3)
        question = ("--variant", "marker", "--phenotype", "phenotype")
        outcome = qpd("request", "snp", *design, *question, "--json", *home).json
        assert outcome["samples_used"] == ROWS
        results.append((outcome["log_p_value"], outcome["estimate"]))
    assert results[0][1] > 1
    assert results == [pytest.approx(results[0])] * 5


@pytest.mark.parametrize("page", ["tables.md", "genotypes.md", "dosages.md"])
def test_the_manuals_examples_run(tmp_path, page):
    script = "".join(re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL))
    if "plink1.9" in script and not shutil.which("plink1.9"):
        missing("plink1.9")
    script = f'PATH="{Path(sys.executable).parent}:$PATH"\n{script}'
    run = subprocess.run(["sh", "-ec", script], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert "Nothing was stored" in run.stdout
