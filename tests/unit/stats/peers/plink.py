"""PLINK 1.9's tests of the asthma data.

python -m tests.unit.stats.peers.plink ASTHMA.csv > tests/unit/stats/peers/plink.csv
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd


def run_plink(people, folder):
    variants = list(people.columns[6:])
    pedigree, covariates = [], []
    for index, person in people.iterrows():
        calls = " ".join(" ".join(call) for call in person[variants].fillna("00"))
        pedigree.append(f"f{index} p{index} 0 0 1 {person.casecontrol + 1} {calls}\n")
        age, bmi, smoke = person[["age", "bmi", "smoke"]].fillna(-9)
        covariates.append(f"f{index} p{index} {age} {bmi} {smoke}\n")
    (folder / "asthma.ped").write_text("".join(pedigree))
    (folder / "asthma.cov").write_text("".join(covariates))
    (folder / "asthma.map").write_text(
        "".join(f"1 {name} 0 {place}\n" for place, name in enumerate(variants, 1))
    )
    for options in ("--model", "--logistic hide-covar --ci 0.95 --covar asthma.cov"):
        command = f"plink1.9 --file asthma --memory 256 --threads 1 {options}"
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    model = pd.read_csv(folder / "plink.model", sep=r"\s+")
    logistic = pd.read_csv(folder / "plink.assoc.logistic", sep=r"\s+")
    trend = model[model.TEST == "TREND"][["SNP", "P"]].rename(columns={"P": "TREND_P"})
    return trend.merge(logistic[["SNP", "A1", "NMISS", "OR", "L95", "U95", "P"]])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        run_plink(pd.read_csv(sys.argv[1]), Path(scratch)).to_csv(sys.stdout, index=False)
