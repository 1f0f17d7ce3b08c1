"""A member's package, from its machine to the custodian's store. All rows are simulated."""

import dataclasses
import hashlib
import json
import shutil

import pandas as pd
import pytest

from qpd import InputError, Ledger, ReadOptions, Refused
from qpd.custodian.offers import contents, envelope
from qpd.home import Home
from tests.support.changes import every_byte, founders, northerners, stored
from tests.support.cli import qpd
from tests.support.kills import killed_at
from tests.support.needs import ROOT
from tests.support.serving import serving

CASES = ROOT / "tests" / "data" / "cases"


@pytest.fixture
def home(tmp_path):
    return tmp_path / "ledger"


@pytest.fixture
def ledger(home):
    with Ledger.create(home, founders()) as ledger:
        ledger.add_member("north")
        ledger.add_member("south")
        yield ledger


@pytest.fixture
def table(tmp_path):
    northerners().to_csv(tmp_path / "north.csv", index=False)
    return tmp_path / "north.csv"


@pytest.fixture
def package(ledger, table, tmp_path):
    ledger.offer(table, tmp_path / "north.offer", member="north")
    return tmp_path / "north.offer"


def refusal_of(ledger, home, package):
    before = ledger.status().events, sorted((home / "data").iterdir())
    with pytest.raises(Refused) as refused:
        ledger.deposit(package)
    assert (ledger.status().events, sorted((home / "data").iterdir())) == before
    return refused.value.reason


def key_of(ledger, home, holder):
    return Home(home).keyring.find(ledger.status().public_keys[holder])


def test_a_member_with_only_its_key_offers_and_is_credited_once(ledger, home, table, tmp_path):
    own = ["--home", tmp_path / "west"]
    ledger.add_member("west", key=qpd("key", "new", "west", *own, "--json").json["public_key"])
    with serving(home) as served:
        remote = ["--url", served.url, "--ledger", ledger.id]
        qpd("offer", table, "--output", tmp_path / "west.offer", *own, *remote)
    assert b"n007" not in (tmp_path / "west.offer").read_bytes()
    table.unlink()
    made = qpd("deposit", tmp_path / "west.offer", "--home", home, "--json").json
    assert (made["member"], ledger.status().balances["west"]) == ("west", 200)
    found, given = stored(home, "change").change, northerners()
    assert found.iloc[300:].sort_index().tolist() == given.sort_values("serial").change.tolist()
    assert refusal_of(ledger, home, tmp_path / "west.offer") == "duplicate_id"
    assert b"n007" not in every_byte(home)


def test_a_set_of_files_and_its_options_give_what_a_direct_deposit_gives(tmp_path):
    case, results = CASES / "controls-become-cases", []
    for name in ("direct", "offered"):
        at = ["--home", tmp_path / name]
        qpd("init", case / "A.bed", "--phenotypes", case / "A.txt", *at)
        given = [case / "B", "--phenotypes", case / "B.txt"]
        if name == "offered":
            assert "--kind" in qpd("offer", *given, "--dry-run", *at, expect=2).err
        given += ["--kind", f"{(case / 'B.txt').read_text().split()[2]}=status"]
        if name == "offered":
            qpd("offer", *given, "--output", tmp_path / "B.offer", *at)
            given = [tmp_path / "B.offer"]
        results.append(qpd("deposit", *given, *at, "--json").json["data"])
    assert results[0] == results[1]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda rows: rows.rename(columns={"change": "chnage"}), "'chnage' and lacks 'change'"),
        (lambda rows: rows.assign(rs1=rows.rs1.str.replace("G", "C")), "rs1"),
        (lambda rows: rows.assign(status=rows.status.replace("case", "ill")), "'ill'"),
        (lambda rows: rows[["id"]].assign(other=1.5), "shares no variable"),
    ],
)
def test_what_the_catalogue_shows_is_found_on_the_members_machine(ledger, tmp_path, edit, message):
    edit(northerners()).to_csv(tmp_path / "odd.csv", index=False)
    with pytest.raises(InputError, match=message):
        ledger.offer(tmp_path / "odd.csv", tmp_path / "odd.offer", member="north")
    assert not (tmp_path / "odd.offer").exists()


def test_the_custodians_options_are_added_to_the_members(ledger, table, tmp_path):
    reading = ReadOptions(kinds={"noise": "skip"}, site="Oslo")
    ledger.offer(table, tmp_path / "offer", member="north", reading=reading)
    answers = ReadOptions(kinds={"rs1": "skip"})
    made = ledger.deposit(tmp_path / "offer", reading=answers, site="Bergen", dry_run=True)
    assert {each.name for each in made.data.columns if each.kind == "skipped"} == {"noise", "rs1"}
    assert [site.name for site in made.data.sites] == ["Bergen"]
    with pytest.raises(InputError, match="Give no other file"):
        ledger.deposit([tmp_path / "offer", table])
    with pytest.raises(InputError, match="from north, who gets the credits"):
        ledger.deposit(tmp_path / "offer", member="south")


def test_no_altered_or_cut_package_is_stored(ledger, home, package):
    whole = package.read_bytes()
    places = [*range(len(envelope.MAGIC), 620, 13), *range(620, len(whole), 1999), len(whole) - 1]
    for place in places:
        flipped = whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :]
        for content in (flipped, whole[:place]):
            package.write_bytes(content)
            assert refusal_of(ledger, home, package) == "offer_damaged"
    package.write_bytes(whole + b"\n")
    assert refusal_of(ledger, home, package) == "offer_damaged"
    package.write_bytes(whole.replace(b"offer 1", b"offer 2", 1))
    with pytest.raises(InputError, match="Upgrade"):
        ledger.deposit(package)


def test_only_a_current_member_of_this_ledger_is_credited(ledger, home, package, tmp_path):
    with Ledger.create(tmp_path / "other", founders()) as other:
        assert refusal_of(other, tmp_path / "other", package) == "offer_for_another_ledger"
    ledger.revoke_member("north")
    assert refusal_of(ledger, home, package) == "member_revoked"
    ledger.add_member("north")
    assert refusal_of(ledger, home, package) == "offer_not_signed"


def test_it_opens_after_the_custodians_key_is_replaced(ledger, package):
    ledger.rotate_key("custodian")
    assert ledger.deposit(package).credits == 200


def test_another_member_cannot_sign_it_as_its_own(ledger, home, package):
    south, (magic, line, rest) = key_of(ledger, home, "south"), package.read_bytes().split(b"\n", 2)
    header = json.loads(line) | {"member": "south", "member_key": south.public}
    body = b"\n".join((magic, json.dumps(header).encode(), rest[:-64]))
    package.write_bytes(
        body + bytes.fromhex(south.sign(magic + b"\n" + hashlib.sha256(body).digest()))
    )
    assert refusal_of(ledger, home, package) == "offer_damaged"


@pytest.mark.parametrize(
    ("name", "options"), [("../../escaped.csv", {}), ("..", {}), ("a.csv", {"phenotypes": "x.csv"})]
)
def test_a_package_names_no_file_of_the_custodians(ledger, home, tmp_path, name, options):
    listed = {"sets": [{"option": None, "files": [{"name": name, "size": 1}]}], "options": options}
    north, custodian = key_of(ledger, home, "north"), ledger.status().public_keys["custodian"]
    with (tmp_path / "offer").open("wb") as file:
        envelope.write(
            file, ledger.id, "north", north, custodian, [json.dumps(listed).encode(), b"x"]
        )
    with pytest.raises((Refused, InputError), match=r"altered|option"):
        ledger.deposit(tmp_path / "offer")
    assert not list(tmp_path.rglob("escaped.csv"))


def test_every_option_that_names_a_file_travels_as_one():
    with_paths = {each.name for each in dataclasses.fields(ReadOptions) if "Path" in str(each.type)}
    assert with_paths == set(contents.PATH_OPTIONS)


def test_an_input_is_never_overwritten(ledger, table):
    with pytest.raises(InputError, match="is in the way"):
        ledger.offer(table, table, member="north")
    assert len(pd.read_csv(table)) == 200


@pytest.mark.filterwarnings("ignore:.*multi-threaded, use of fork")
def test_files_that_a_kill_left_unpacked_go_with_the_next_erasure(ledger, home, package, tmp_path):
    ledger.close()
    copy = shutil.copytree(home, tmp_path / "copy")
    step = 0
    while not list((copy / "data").glob("offer-*")):
        assert killed_at(step := step + 1, lambda: Ledger.open(copy).deposit(package))
    with Ledger.open(copy) as again:
        again.deposit(package)
        again.erase(["n007"])
    assert b"n007" not in every_byte(copy)
