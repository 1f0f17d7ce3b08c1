"""How often an honest later deposit is stopped, and how often one in other units is.

It reads the `asthma` table of the R package SNPassoc and `flchain` of the R package survival.
"""

import itertools
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from qpd.errors import InputError
from tests.support.deposits import Shelf
from tests.support.needs import SHARED

SLIPS = {"times 2.2": lambda x: x * 2.2, "times 100": lambda x: x * 100, "logged": np.log}
SLIPS["standardised"] = lambda x: (x - x.mean()) / x.std()


def stops(pairs):
    """Each pair is a first deposit and the later ones to try on it."""
    stopped = tried = 0
    for first, others in pairs:
        with tempfile.TemporaryDirectory() as folder:
            shelf = Shelf(Path(folder))
            shelf.add(first)
            for later in others:
                tried += 1
                try:
                    shelf.store.preview(later)
                except InputError:
                    stopped += 1
    return f"{stopped} of {tried}"


def split(frame, key):
    """A first deposit needs enough rows to show which columns have only two values."""
    parts = [part for _, part in frame.groupby(key)]
    firsts = [part for part in parts if len(part) >= 10]
    return [(first, [part for part in parts if part is not first]) for first in firsts]


def small(frame):
    frame = frame.sample(frac=1, random_state=1)
    ends = itertools.pairwise(itertools.accumulate([500, *[1, 2, 3, 5, 10, 20] * 20]))
    return [(frame[:500], [frame[start:end] for start, end in ends])]


def main():
    if not (SHARED / "data" / "flchain.csv").exists():
        return print(
            "NOT MEASURED: needs data/asthma.csv and data/flchain.csv in the shared folder"
        )
    asthma, flchain = (
        pd.read_csv(SHARED / "data" / f"{name}.csv").iloc[:, :columns].rename_axis("id")
        for name, columns in (("asthma", 6), ("flchain", 10))
    )
    for key in ("country", "casecontrol"):
        print(f"asthma by {key}:", stops(split(asthma, key)))
    print("flchain by decade of age:", stops(split(flchain, flchain.age // 10)))
    for key in ("sex", "sample.yr", "death"):
        print(f"flchain by {key}:", stops(split(flchain, key)))
    print("1 to 20 rows, after 500:", stops(small(asthma.iloc[:, 1:]) + small(flchain)))
    for name, slip in SLIPS.items():
        pairs = [
            (first, [each.assign(bmi=slip(each.bmi)) for each in others])
            for first, others in split(asthma, "country")
        ]
        print(f"asthma by country, with BMI {name}:", stops(pairs))
    return None


if __name__ == "__main__":
    main()
