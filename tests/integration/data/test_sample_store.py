"""The store on a real disk: order, secrecy, damage, kills and a full disk."""

import hashlib
import json
import shutil
import signal
import sqlite3
import stat
import subprocess
import sys
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from qpd.custodian.options import ReadOptions
from qpd.custodian.store import SampleStore
from qpd.errors import IntegrityError, Refused, Unavailable
from tests.support.deposits import cohort

NAMES = ["site", "bmi", "age", "status", "rs1"]


def in_a_child(shelf, code, *arguments):
    prelude = (
        "import os, sys; from qpd.custodian.store import SampleStore\n"
        "store = SampleStore(sys.argv[1])\n"
    )
    command = [sys.executable, "-c", prelude + code, shelf.store.folder, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_rows_stay_whole_and_a_longer_sample_extends_a_shorter(shelf):
    for start in (0, 50):
        shelf.add(pd.DataFrame({"x": np.arange(start, start + 50)}).assign(y=lambda f: f.x / 4))
    digests = shelf.store.digests()
    short, long = (shelf.store.columns(["X ", "y"], digests, rows) for rows in (60, 100))
    assert list(short["X "].values) == list(long["X "].values[:60])
    assert list(long["X "].values) == list(long["y"].values * 4)
    assert sorted(short["X "].values[:50]) == list(range(50))


def test_a_file_sorted_by_status_gives_a_fair_sample(tmp_path):
    frame = pd.DataFrame({"status": [1] * 100 + [0] * 100})
    cases = []
    for seed in range(40):
        store = SampleStore(tmp_path / str(seed))
        digest = store.stage(frame, None, "north", seed=bytes([seed])).digest
        cases.append(store.columns(["status"], [digest], 50)["status"].values.sum())
    fair = stats.hypergeom(200, 100, 50)
    assert abs(np.mean(cases) - fair.mean()) < 4 * fair.std() / np.sqrt(40)
    assert 0.6 < np.std(cases) / fair.std() < 1.5


def test_with_no_seed_the_order_and_the_digest_cannot_be_foreseen(tmp_path):
    stores = [SampleStore(tmp_path / name) for name in "ab"]
    digests = [store.stage(cohort(), None, "north").digest for store in stores]
    ages = [list(store.columns(["age"], store.digests(), 40)["age"].values) for store in stores]
    assert digests[0] != digests[1]
    assert ages[0] != ages[1]


def test_the_digest_follows_the_manual(shelf):
    deposit = shelf.add(cohort())
    manifest = json.loads((deposit.folder / "manifest.json").read_text())["deposit"]
    with closing(sqlite3.connect(deposit.folder / "index.sqlite")) as index:
        rows = index.execute("SELECT entry FROM variables WHERE position > 0 ORDER BY position")
        entries = "".join(f"{entry}\n" for (entry,) in rows)
    people = hashlib.sha256((deposit.folder / "people.bin").read_bytes()).hexdigest()
    contents = hashlib.sha256(entries.encode()).hexdigest()
    text = f"qpd-deposit-1\n{manifest['salt']}\n40\n{people}\n{contents}"
    assert hashlib.sha256(text.encode()).hexdigest() == deposit.digest


def test_only_the_owner_can_read_and_no_id_is_stored(shelf):
    source = shelf.file(cohort().assign(id=lambda frame: "patient" + frame.id).to_csv(index=False))
    in_a_child(shelf, "os.umask(0)\nwith store.lock(): store.stage(sys.argv[2], None, 'n')", source)
    paths = [shelf.store.folder, *shelf.store.folder.rglob("*")]
    assert len(paths) == 8
    for path in paths:
        assert stat.S_IMODE(path.stat().st_mode) == (0o700 if path.is_dir() else 0o600)
        assert path.is_dir() or b"patient" not in path.read_bytes()


def test_a_preview_checks_everything_and_writes_nothing(shelf):
    summary = shelf.store.preview(cohort(), ReadOptions())
    assert not shelf.store.folder.exists()
    assert shelf.add(cohort()).summary == summary
    with pytest.raises(Refused):
        shelf.store.preview(cohort(), ReadOptions())


def test_only_the_latest_deposit_can_be_discarded(shelf):
    first, second = shelf.add(cohort()), shelf.add(cohort(seed=2, first_id=100))
    with pytest.raises(IntegrityError):
        shelf.store.discard(first.digest)
    shelf.store.discard(second.digest)
    assert shelf.store.digests() == [first.digest]
    assert shelf.store.deposit(first.digest) == first
    assert shelf.add(cohort(seed=2, first_id=100)) == second


def test_the_lock_excludes_a_second_writer(shelf):
    with shelf.store.lock(), pytest.raises(BlockingIOError), shelf.store.lock(wait=False):
        pass


def test_no_damaged_byte_becomes_a_value(shelf):
    deposit = shelf.add(cohort(8))
    shelf.add(cohort(8, seed=2, first_id=100))
    digests = shelf.store.digests()
    expected = repr(shelf.store.columns(NAMES, digests, 16))
    for name in ("manifest.json", "index.sqlite", "values.bin"):
        path = deposit.folder / name
        whole, caught = path.read_bytes(), 0
        for place in np.flatnonzero(np.frombuffer(whole, np.uint8))[::3]:
            path.write_bytes(whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :])
            try:
                assert repr(shelf.store.columns(NAMES, digests, 16)) == expected
            except IntegrityError:
                caught += 1
        path.write_bytes(whole)
        assert caught > 10


def test_a_lost_index_row_is_not_taken_for_a_missing_column(shelf):
    deposit = shelf.add(cohort())
    shelf.add(cohort(seed=2, first_id=100))
    with closing(sqlite3.connect(deposit.folder / "index.sqlite")) as index, index:
        index.execute("DELETE FROM variables WHERE key = 'bmi'")
    with pytest.raises(IntegrityError):
        shelf.column("bmi")
    with pytest.raises(IntegrityError):
        list(deposit.variables())


@pytest.mark.parametrize(
    "name", ["manifest.json", "details.json", "index.sqlite", "values.bin", "people.bin"]
)
def test_verification_finds_a_cut_or_lost_file(shelf, name):
    deposit = shelf.add(cohort())
    shelf.store.verify(deposit.digest)
    path = deposit.folder / name
    for damage in (
        lambda: path.write_bytes(path.read_bytes()[: path.stat().st_size // 2]),
        path.unlink,
    ):
        damage()
        with pytest.raises(IntegrityError, match="damaged"):
            shelf.store.verify(deposit.digest)


def test_a_read_that_the_store_cannot_serve_is_an_integrity_error(shelf):
    deposit = shelf.add(cohort())
    for names, rows in ((["age"], 41), (["height"], 10)):
        with pytest.raises(IntegrityError):
            shelf.store.columns(names, [deposit.digest], rows)
    manifest = deposit.folder / "manifest.json"
    manifest.write_text(manifest.read_text().replace('"version":1', '"version":4'))
    with pytest.raises(IntegrityError, match="Upgrade"):
        shelf.store.columns(["age"], [deposit.digest], 10)
    shutil.rmtree(shelf.store.folder)
    with pytest.raises(IntegrityError, match="missing"):
        shelf.store.columns(["age"], [deposit.digest], 10)


@pytest.mark.parametrize(("syncs", "stored"), [(0, 1), (5, 1), (6, 2)])
def test_a_kill_leaves_a_whole_deposit_or_none(shelf, syncs, stored):
    shelf.add(cohort())
    code = (
        f"left = iter(range({syncs}))\n"
        "os.fsync = lambda _: next(left, None) is None and os.kill(os.getpid(), 9)\n"
        "with store.lock(): store.stage(sys.argv[2], None, 'north')"
    )
    source = shelf.file(cohort(seed=2, first_id=100).to_csv(index=False))
    assert in_a_child(shelf, code, source).returncode == -signal.SIGKILL
    assert len(shelf.store.digests()) == stored
    shelf.add(cohort(seed=3, first_id=200))
    assert len(list(shelf.store.folder.iterdir())) == stored + 2
    for digest in shelf.store.digests():
        shelf.store.verify(digest)


@pytest.mark.parametrize(("rows", "room"), [(40, 100), (40, 5000), (10_000, 100_000)])
def test_a_disk_that_takes_no_more_leaves_nothing(shelf, rows, room):
    shelf.add(cohort())
    before = sorted(shelf.store.folder.rglob("*"))
    code = (
        f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}))\n"
        "with store.lock(): store.stage(sys.argv[2], None, 'north')"
    )
    source = shelf.file(cohort(rows, seed=2, first_id=100).to_csv(index=False))
    last_line = in_a_child(shelf, code, source).stderr.splitlines()[-1]
    assert Unavailable.__name__ in last_line
    assert "Nothing was stored" in last_line
    assert sorted(shelf.store.folder.rglob("*")) == before


def test_reading_loads_only_what_it_needs(shelf):
    shelf.add(cohort())
    code = (
        "loaded = lambda: print(*{'numpy', 'pandas', 'pyarrow', 'scipy'} & {*sys.modules})\n"
        "with store.lock(): store.deposit(store.digests()[0])\n"
        "loaded(); store.columns(['age'], store.digests(), 5); loaded()"
    )
    assert in_a_child(shelf, code).stdout == "\nnumpy\n"
