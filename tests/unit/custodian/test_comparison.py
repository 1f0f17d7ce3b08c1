"""A later file is compared with the ledger's values. The people here are simulated."""

import numpy as np
import pandas as pd
import pytest

from qpd import Ledger
from qpd.custodian.intake import take_corrections
from qpd.custodian.options import ReadOptions
from qpd.errors import InputError, Refused
from tests.support.deposits import notes
from tests.support.needs import shared_file


def people(rows=200, seed=0):
    random = np.random.default_rng(seed)
    male, age = random.integers(0, 2, rows), random.normal(55, 9, rows)
    return pd.DataFrame(
        {
            "id": [f"s{seed}-{number}" for number in range(rows)],
            "male": male,
            "age": age.round(1),
            "height": random.normal(163 + 13 * male, 7).round(1),
            "weight": random.lognormal(4.3, 0.18, rows).round(1),
            "crp": random.lognormal(0.5, 1, rows).round(2),
            "followup": random.uniform(0.5, 12, rows).round(2),
            "change": random.normal(0, 4, rows).round(2),
            "frailty": np.digitize(random.normal(age, 6), [45, 52, 58, 65]),
            "PC1": random.normal(0.02, 0.003, rows).round(5),
        }
    )


def standardised(values):
    return (values - values.mean()) / values.std()


@pytest.mark.parametrize(
    ("name", "change", "advice"),
    [
        ("height", lambda x: x / 100, "--scale height=100"),
        ("height", lambda x: x / 2.54, "--scale height=2.54"),
        ("weight", lambda x: x * 2.2046, "--scale weight=1/2.20462"),
        ("age", lambda x: x * 12, "--scale age=1/12"),
        ("followup", lambda x: x * 365.25, "--scale followup=1/365.25"),
        ("weight", np.log, "logged"),
        ("crp", np.log, "logged"),
        ("crp", standardised, "standardised"),
        ("height", standardised, "standardised"),
        ("change", lambda x: x / 100, "other units"),
        ("frailty", lambda x: x + 1, "from 0"),
        ("frailty", lambda x: 4 - x, "other way round.*'age'"),
        ("male", lambda x: 1 - x, "other way round.*'height'.*--case male=0"),
    ],
)
def test_another_scale_or_a_mirror_is_stopped_until_it_is_confirmed(shelf, name, change, advice):
    shelf.add(people())
    later = people(seed=1).assign(**{name: lambda frame: change(frame[name])})
    with pytest.raises(InputError, match=f"^Column '{name}' .*{advice}.*--confirm {name}\\.$"):
        shelf.add(later)
    shelf.add(later, confirm=name)
    assert shelf.values(name)[200:] == pytest.approx(list(later[name]))


def test_a_mirror_is_turned_and_units_are_converted(shelf):
    shelf.add(people())
    later = people(seed=1)
    given = later.assign(male=1 - later.male, weight=later.weight * 2.2)
    shelf.add(given, cases={"male": "0"}, scales={"weight": "1/2.2"})
    assert (shelf.values("male")[200:], shelf.values("weight")[200:]) == (
        list(later.male),
        list(later.weight),
    )


def test_one_person_in_other_units_or_with_a_code_is_stopped(shelf):
    shelf.add(people())
    for height, cause in [(1.7, "--scale height=100"), (999, "--missing height=999")]:
        with pytest.raises(InputError, match=cause):
            shelf.add(people(1, seed=1).assign(height=height))


def test_a_difference_is_confirmed_once(shelf):
    shelf.add(people())
    shelf.add(people(100, 1).assign(weight=lambda frame: frame.weight / 3), confirm="weight")
    children = people(50, 2).assign(weight=lambda frame: frame.weight / 3)
    assert "like one earlier deposit's, and far from another's" in notes(shelf.add(children))


def test_honest_differences_pass(shelf):
    shelf.add(people())
    other = people(seed=1)
    young = other.assign(age=other.age / 2.5, crp=other.crp * 6, PC1=-3 * other.PC1)
    for later in (young, young[young.male == 1], *(people(rows, rows) for rows in range(2, 12))):
        assert shelf.store.preview(later).rows == len(later)


def test_another_centre_with_the_same_spread_gets_a_note(shelf):
    shelf.add(people())
    centred = people(seed=1).assign(height=lambda frame: frame.height - 170)
    assert "'height' has the spread of earlier deposits" in notes(shelf.add(centred))


def test_mirrored_shares_alone_get_a_note(shelf):
    first, second = (people(seed=seed)[["id", "crp"]] for seed in (0, 1))
    shelf.add(first.assign(smoker=[1] * 30 + [0] * 170))
    found = notes(shelf.add(second.assign(smoker=[0] * 30 + [1] * 170)))
    assert "'smoker' is '1' for 85% of these people, and for 15%" in found


@pytest.mark.parametrize(
    ("file", "split"),
    [
        ("asthma", "country"),
        ("asthma", "casecontrol"),
        ("flchain", "sex"),
        ("flchain", "sample.yr"),
        ("flchain", "death"),
        ("flchain", lambda frame: frame.age // 10),
    ],
)
def test_real_cohorts_pass_however_they_are_split(shelf, file, split):
    """The `asthma` table of the R package SNPassoc, and `flchain` of the R package survival."""
    frame = pd.read_csv(shared_file(f"data/{file}.csv")).iloc[:, :10].rename_axis("id")
    parts = [part for _, part in frame.groupby(split(frame) if callable(split) else split)]
    frame = parts[0].drop(columns=["country", "gender", "sex"], errors="ignore")
    shelf.add(frame)
    for part in parts[1:]:
        assert shelf.store.preview(part[frame.columns]).rows == len(part)


def test_erased_people_are_refused_by_name_and_their_empty_rows_match_nobody(tmp_path):
    with Ledger.create(tmp_path / "ledger", people(60)) as ledger:
        ledger.erase(["s0-3"])
        with pytest.raises(Refused, match=r"erased the people with 1 ID .*'s0-3'.*Leave them out"):
            ledger.deposit(pd.concat([people(5, 1), people(60)[3:4]]))
        blank = people(40, 2).set_index("id").astype(float)
        blank[:1] = np.nan
        assert "same values" not in "".join(ledger.deposit(blank).data.notes)


def correct(shelf, source, **options):
    chosen, names = [], []

    def choose(people):
        assert not names
        chosen.extend(people.ids)
        return np.arange(len(people.ids))

    def sink(coding, is_changed, stored):
        names.append(coding.name)

    with shelf.store.opened(shelf.store.digests()) as deposits:
        take_corrections(source, ReadOptions(**options), deposits, choose, sink)
    return chosen, names


def test_an_amendment_is_compared_too_and_may_be_what_corrects_the_units(shelf):
    right = people()[["id", "height"]]
    shelf.add(right.assign(height=right.height / 100))
    with pytest.raises(InputError, match="--confirm height"):
        correct(shelf, right)
    assert correct(shelf, right, confirm=("height",)) == (list(right.id), ["height"])


def test_one_persons_status_is_asked_about_only_if_the_ledger_has_two_codings(shelf):
    shelf.add(shelf.file("FID IID status pheno\nf 1 0 1\nf 2 1 2\ng 1 0 2\n"))
    assert correct(shelf, shelf.file("FID IID status pheno\nf 2 1 1\n"))[0] == ["2"]
    with pytest.raises(InputError, match="holds no 2"):
        correct(shelf, shelf.file("id,pheno\nf_2,1\n"))
