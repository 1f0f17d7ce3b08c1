"""Real processes, really killed, and a disk that is really full."""

import json
import random
import resource
import shutil
import signal
import subprocess
import sys
import time
from collections import Counter

import pytest

from qpd import InputError, Ledger, Refused, Unavailable
from tests.support.cli import qpd_process
from tests.support.kills import after_each_kill
from tests.support.needs import ROOT, missing
from tests.support.tables import people, small_ledger

EASY = {"effect": 0.3, "power": 0.8}
REQUESTS_EACH = 40


def test_eight_processes_killed_at_random_lose_nothing_and_pay_once(home, tmp_path):
    small_ledger(home, rows=3000, policy="as").close()
    chance, notes = random.Random(7), tmp_path / "answers"

    def start(name):
        module = "tests.integration.embedded.worker"
        command = [sys.executable, "-m", module, home, notes, str(name), str(REQUESTS_EACH)]
        return subprocess.Popen(command, cwd=ROOT, stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    workers = [start(name) for name in range(8)]
    kills = 0
    try:
        for _ in range(2):
            # They begin only when told, so that the kills land amid requests and not amid imports.
            for worker in workers:
                assert worker.stdout.readline() == b"ready\n"
            for worker in workers:
                worker.stdin.close()
            for worker in chance.sample(workers, 8):
                time.sleep(chance.uniform(0, 0.15))
                worker.kill()
                kills += worker.wait() == -signal.SIGKILL
                worker.stdout.close()
            workers = [start(name) for name in range(8)]  # They begin again, with the same IDs.
        for worker in workers:
            worker.stdin.close()
        assert [worker.wait() for worker in workers] == [0] * 8
    finally:
        for worker in workers:
            worker.kill()
            worker.wait()
            worker.stdout.close()
    assert kills >= 3
    with Ledger.open(home) as ledger:
        status = ledger.status()
        for answer in map(json.loads, notes.read_text().splitlines()):
            assert ledger.result(answer["id"]).model_dump(mode="json") == answer
        bodies = [event.body for event in ledger.events()]
        assert ledger.audit().ok
    turns = Counter(b.request_id for b in bodies if b.type in ("TestGranted", "RequestRefused"))
    assert (len(turns), set(turns.values())) == (8 * REQUESTS_EACH, {1})
    spent = sum(body.cost for body in bodies if body.type == "TestGranted")
    assert status.balances["manager"] == 2700 - spent
    assert status.open == status.queued == 0


@pytest.fixture
def template(tmp_path):
    with small_ledger(tmp_path / "template") as ledger:
        ledger.request("t", column="x0", **EASY)  # It also loads all that the children need.
    return tmp_path / "template"


pytestmark = pytest.mark.filterwarnings("ignore:.*multi-threaded, use of fork")


def test_a_kill_anywhere_in_a_request_leaves_it_unasked_or_finished(template, home):
    def ask():
        with Ledger.open(home) as ledger:
            return ledger.request("t", column="shifted", id="once", member="north", **EASY)

    seen = set()
    for _ in after_each_kill(template, home, ask):
        with Ledger.open(home) as ledger:
            status = ledger.status()
            seen.add(status.tests)
            assert status.open == status.queued == 0
            outcome = ask()
            assert outcome.discovery
            assert ledger.status().balances["north"] == 100 - outcome.cost
            assert ledger.audit().ok
    assert seen == {1, 2}


def test_a_kill_anywhere_in_a_deposit_credits_it_whole_or_not_at_all(template, home):
    rows = people(50, seed=1, first_id=1000).assign(extra=range(50))

    def deposit():
        with Ledger.open(home) as ledger:
            ledger.deposit(rows, member="north")

    seen = set()
    for _ in after_each_kill(template, home, deposit):
        with Ledger.open(home) as ledger:
            credits = ledger.status().balances["north"]
            seen.add(credits)
            if credits == 150:
                with pytest.raises(Refused):
                    deposit()
            else:
                deposit()
            assert ledger.status().balances["north"] == 150
            assert ledger.audit().ok
    assert seen == {100, 150}


def test_a_kill_anywhere_in_init_leaves_a_whole_ledger_after_the_next_try(template, home):
    rows = people(50)
    seen = set()
    for _ in after_each_kill(None, home, lambda: Ledger.create(home, rows, initial=40), stride=3):
        try:
            Ledger.create(home, rows, initial=40).close()
            seen.add("made anew")
        except InputError as error:
            seen.add("already holds a ledger" in str(error))
        with Ledger.open(home) as ledger:
            assert ledger.request("t", column="shifted", effect=2, power=0.8).discovery
    assert seen == {"made anew", True}


@pytest.fixture
def small_disk(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    command = ["mount", "-t", "tmpfs", "-o", "size=3m", "tmpfs", disk]
    if not shutil.which("mount") or subprocess.run(command, capture_output=True).returncode:
        missing("the right to mount a small tmpfs (root on Linux)")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


def test_a_full_disk_loses_nothing(small_disk):
    home, filler = small_disk / "ledger", small_disk / "filler"
    small_ledger(home, policy="as").close()
    failures = 0
    for number, free in enumerate(range(0, 260_000, 12_288)):
        rows = people(20, seed=number + 1, first_id=1000 + 20 * number)
        filler.write_bytes(bytes(shutil.disk_usage(small_disk).free - free))
        answer = None
        try:
            with Ledger.open(home) as ledger:
                if number % 2:
                    ledger.deposit(rows, member="north")
                answer = ledger.request("t", column=f"x{number}", id=f"r{number}", **EASY)
        except Unavailable as error:
            assert "full" in str(error) or "space" in str(error)
            failures += 1
        filler.unlink()
        with Ledger.open(home) as ledger:
            again = ledger.request("t", column=f"x{number}", id=f"r{number}", **EASY)
            assert answer in (None, again)
            assert again.status == "decided"
            deposited = 100 + 20 * ((number + 1) // 2)
            if number % 2 and ledger.status().balances["north"] != deposited:
                ledger.deposit(rows, member="north")
            status = ledger.status()
            assert (status.tests, status.balances["north"]) == (number + 1, deposited)
    assert 3 < failures < number
    with Ledger.open(home) as ledger:
        assert ledger.audit().ok


def test_a_file_size_limit_is_a_clear_error_and_the_retry_is_charged_once(ledger, home):
    ledger.close()
    request = ["request", "t", "--column", "x0", "--effect", 0.3, "--power", 0.8, "--id", "r"]
    request += ["--home", home, "--json"]

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))

    # Under the limit, Python would store truncated bytecode.
    failed = qpd_process(*request, expect=3, preexec_fn=limit, env={"PYTHONDONTWRITEBYTECODE": 1})
    assert str(home) in failed.json["message"]
    cost = qpd_process(*request).json["cost"]
    with Ledger.open(home) as reopened:
        assert reopened.status().samples == 200 + cost
