"""Which site a deposit's rows get, and what its depositor is told."""

import hashlib
import itertools
import json

import numpy as np
import pandas as pd
import pytest

from qpd import InputError, IntegrityError, ReadOptions
from qpd.custodian.rows import Rows
from qpd.custodian.sites import sites_of
from qpd.messages.terms import Terms
from qpd.stats.design import Design, Question
from qpd.stats.registry import run_test
from qpd.stats.result import Untestable
from qpd.stats.variables import Variable
from tests.support.deposits import notes, write_plink

RULES_2 = Terms(rules=2)
_IDS = itertools.count()


def people(rows=30, **columns):
    """Each column is repeated to fill the rows. By default there are cases and controls."""
    ids = [next(_IDS) for _ in range(rows)]
    columns = columns if columns.keys() - {"centre"} else {"status": [0, 1]} | columns
    filled = {name: list(itertools.islice(itertools.cycle(v), rows)) for name, v in columns.items()}
    bmi = np.random.default_rng(ids[0]).normal(25, 3, rows)
    return pd.DataFrame({"id": [f"p{n}" for n in ids], "bmi": bmi, **filled})


@pytest.fixture
def add(shelf):
    return lambda frame, member="north", **options: shelf.add(frame, member, RULES_2, **options)


def by_deposit(shelf):
    return [sorted(set(each.tolist())) for each in sites_of(shelf.store, shelf.store.digests())]


@pytest.mark.parametrize("terms", [RULES_2, None], ids=["rules 2", "made under rules 1"])
def test_the_default_rule(shelf, terms):
    history = [
        ("north", people(), 0),
        ("north", people(20), 1),
        ("north", people(19), 1),
        ("south", people(status=[1]), 2),
        ("north", people(status=[0, None]), 1),
        ("south", people(status=[0]), 2),
        ("east", people(3), 3),
        ("south", people(), 4),
        ("south", people(1), 4),
        ("south", people(other=[1]), 5),
    ]
    for member, frame, _ in history:
        shelf.add(frame, member, terms)
    assert by_deposit(shelf) == [[site] for _, _, site in history]
    assert shelf.add(people(), "west", RULES_2, site="North-2").summary.sites[0].new is False
    assert by_deposit(shelf)[-1] == [1]


def test_the_summary_says_what_happened_and_how_to_choose_otherwise(add):
    assert "is a new site, 'north'" in notes(add(people()))
    few, cases = notes(add(people(5))), notes(add(people(status=[1]), "south"))
    assert "fewer than 20 rows, so it joins north's previous site, 'north'" in few
    assert "only cases or only controls in 'status', and south has no previous site" in cases
    assert "--site NAME" in few
    assert "--site NAME" in cases
    assert "does not join 'north', as --site north would" in notes(add(people(), site="norht"))


@pytest.mark.parametrize(
    ("outcomes", "first", "second", "joins"),
    [
        ((), {"t2d": [0, 1]}, {"t2d": [1]}, False),
        (("T2D",), {"t2d": [0, 1]}, {"t2d": [1]}, True),
        (("t2d",), {"t2d": [1]}, {"t2d": [1]}, True),
        (("t2d", "rare"), {"t2d": [0, 1], "rare": [0, 1]}, {"t2d": [0, 1], "rare": [0]}, False),
        (("bmi",), {"status": [0, 1]}, {"status": [1]}, False),
        ((), {"group": ["case", "control"]}, {"group": ["control"]}, True),
        ((), {"asthma_status": ["no", "yes"]}, {"asthma_status": ["yes"]}, True),
        ((), {"smoking_status": [0, 1]}, {"smoking_status": [0]}, False),
        ((), {"sex": [1, 2], "cohort": [0]}, {"sex": [2], "cohort": [1]}, False),
        ((), {"cc": [0, 1], "hiv_status": [0, 1]}, {"cc": [1], "hiv_status": [0, 1]}, True),
    ],
)
def test_what_counts_as_only_cases(shelf, outcomes, first, second, joins):
    for columns in (first, second):
        shelf.add(people(**columns), terms=Terms(rules=2, outcomes=outcomes))
    assert by_deposit(shelf) == [[0], [0 if joins else 1]]


def test_a_name_joins_whoever_deposits_and_however_few_rows(shelf, add):
    for member, rows, site in [("north", 30, "Oslo"), ("north", 2, "007"), ("south", 30, " OSLO")]:
        add(people(rows), member, site=site)
    add(people(), site=7)
    add(people(4), "south")
    assert by_deposit(shelf) == [[0], [1], [0], [2], [0]]


@pytest.mark.parametrize("labels", [("A", "C", "G"), (1, 2, 3)])
def test_a_column_splits_this_deposit_and_later_ones(shelf, add, labels):
    a, b, c = labels
    add(people(6, centre=[b, b, a]), site_column="Centre")
    later = add(people(4, centre=[c, a]), "south")
    add(people(2, centre=[c]), site=str(b))
    assert shelf.sites() == [1, 1, 0, 1, 1, 0, 2, 0, 2, 0, 1, 1]
    assert [(s.name, s.rows, s.new) for s in later.summary.sites] == [
        (str(a), 2, False),
        (str(c), 2, True),
    ]
    assert shelf.values("centre")[:10] == shelf.sites()[:10]


def test_a_file_without_the_column_says_so_and_guesses_none_of_its_sites(shelf, add):
    add(people(centre="AB"), site_column="centre")
    assert "This one is not, as it lacks that column" in notes(add(people(5)))
    assert "This one is not, as asked" in notes(add(people(centre="AB"), site_column="none"))
    add(people(centre="AB"))
    assert by_deposit(shelf) == [[0, 1], [2], [3], [0, 1]]


def test_a_column_named_like_a_site_is_pointed_out_and_may_gain_a_third_label(shelf, add):
    assert "give --site-column centre" in notes(add(people(centre="AB")))
    assert "give --site-column" not in notes(add(people(centre="D")))
    assert shelf.levels("centre") == ("A", "B", "D")


@pytest.mark.parametrize(
    ("test", "roles"),
    [("two-sample-t", {"by": "centre"}), ("regression", {"predictor": "centre"})],
)
def test_the_rows_give_no_test_of_the_site_column(shelf, add, test, roles):
    add(people(centre="AB"), site_column="centre")
    rows, question = (
        Rows(shelf.store, shelf.store.digests(), 30, ()),
        Question(column="bmi", **roles),
    )
    design = Design(test=test, effect=0.5, power=0.8)
    with pytest.raises(Untestable, match=r"only within a site.*'centre'"):
        run_test(design, question, rows.columns(question.names()), 5, 2, rows.origins([]))


def test_a_column_that_was_a_number_can_name_sites_later(shelf, add):
    add(people(centre=[1, 2]))
    add(people(centre=[2, 3]), site_column="centre")
    assert by_deposit(shelf) == [[0], [1, 2]]
    assert shelf.levels("centre") == ("1", "2", "3")


@pytest.mark.parametrize(
    ("labels", "kinds"), [([f"clinic {n}" for n in range(300)], {}), ("AB", {"centre": "skip"})]
)
def test_sites_need_not_be_a_variable(shelf, add, labels, kinds):
    deposit = add(people(900, centre=labels), site_column="centre", kinds=kinds)
    assert by_deposit(shelf) == [list(range(len(labels)))]
    assert [each.name for each in deposit.variables()] == ["bmi", "status"]


@pytest.mark.parametrize(
    ("centre", "options", "words"),
    [
        (["A", "B", None], {}, "no site in row 3, nor in 39 more"),
        (["A", "unknown"], {"missing": "unknown"}, "no site in row 2"),
        ([1, 2, -9], {}, "no site in row 3"),
        (["A", "B\x07"], {}, "control code"),
        (range(40), {}, "looks like a measurement: it holds 40 different numbers"),
        ("AB", {"site_column": "id"}, "looks like an ID"),
        ("AB", {"site_column": "bmi"}, "looks like a measurement"),
        ("AB", {"site_column": "status"}, "is an outcome"),
        ("AB", {"site_column": "center"}, "Did you mean 'centre'"),
        ("AB", {"site": "Oslo"}, "not both"),
        ("AB", {"site": " ", "site_column": None}, "--site takes a name"),
        ("AB", {"site": "a\x1b[2J", "site_column": None}, "--site takes a name"),
    ],
)
def test_a_wrong_site_stores_nothing(shelf, add, centre, options, words):
    with pytest.raises(InputError, match=words):
        add(people(120, centre=centre), **{"site_column": "centre"} | options)
    assert shelf.store.digests() == []


def test_the_depositor_can_vouch_for_many_codes(shelf, add):
    add(people(120, centre=range(40)), site_column="centre", kinds={"centre": "category"})
    add(people(40, centre=range(40)))
    assert by_deposit(shelf) == [list(range(40))] * 2


def test_genotypes_take_their_sites_from_the_phenotypes_by_id(shelf, add):
    fam = [f"f p{n} 0 0 1 {1 + n % 2}" for n in range(4)]
    bed = write_plink(shelf.folder / "set", fam, ["1 rs1 0 1 A G"], [[0, 1, 2, 1]])
    table = "id,centre\np3,B\np9,Z\np1,A\np0,B\n"
    with pytest.raises(InputError, match="no site for 'p2'"):
        add(bed, phenotypes=shelf.file(table), site_column="centre")
    add(bed, phenotypes=shelf.file(table + "p2,A\n"), site_column="centre")
    assert shelf.sites() == [1, 0, 0, 1]


def test_the_digest_is_as_documented_and_covers_the_sites(shelf, add):
    deposit = add(people(centre=["Zürich", "../x"]), site_column="centre")
    stored = json.loads((deposit.folder / "manifest.json").read_text())
    fields, places = stored["deposit"], (deposit.folder / "sites.bin").read_bytes()
    lines = ["qpd-deposit-2", fields["salt"], "30", fields["people_hash"], fields["contents_hash"]]
    lines += [hashlib.sha256(places).hexdigest(), "../x", "Zürich"]
    assert stored["version"] == 2
    assert hashlib.sha256("\n".join(lines).encode()).hexdigest() == deposit.digest
    (deposit.folder / "sites.bin").write_bytes(bytes(len(places)))
    for read in (shelf.sites, lambda: shelf.store.verify(deposit.digest)):
        with pytest.raises(IntegrityError, match=r"sites\.bin fails its checksum"):
            read()


@pytest.mark.parametrize("options", [{"site": "Oslo"}, {"site_column": "centre"}])
def test_rules_1_has_no_sites(shelf, options):
    with pytest.raises(InputError, match=r"needs rules 2.*qpd adopt"):
        shelf.store.preview(people(centre="AB"), ReadOptions(**options))
    deposit = shelf.add(people())
    assert json.loads((deposit.folder / "manifest.json").read_text())["version"] == 1
    assert not any(b"site" in path.read_bytes() for path in deposit.folder.glob("*.json"))


@pytest.mark.parametrize(
    ("name", "cells", "expected"),
    [
        ("Sex", [2, 1, 1, 2], [1, 0, 0, 1]),
        ("gender", ["Males", "Females", "Males", "Males"], [1, 0, 1, 1]),
        ("sex", ["M", "F", "U", "M"], [1, 0, np.nan, 1]),
        ("sex_of_partner", ["M", "F", "F", "M"], None),
    ],
)
def test_sex_is_read_for_an_allele(shelf, add, name, cells, expected):
    add(people(4, **{name: cells}), kinds={name: "category"} if "U" in cells else {})
    rows = Rows(shelf.store, shelf.store.digests(), 4, ())
    assert rows.origins([Variable(name="bmi", kind="number")]).sex is None
    sex = rows.origins([Variable(name="rs1", kind="genotype", levels=("A", "G"))]).sex
    np.testing.assert_equal(sex and shelf.unshuffled(sex.values), expected)
