import pytest

from tests.support.cli import qpd
from tests.support.simulated import write_cohort

pytestmark = pytest.mark.kafka


def test_only_the_processors_login_can_move_a_ledger_in(secured, tmp_path):
    home = tmp_path / "ledger"
    head = qpd("init", write_cohort(tmp_path / "rows.csv"), "--home", home, "--json").json["head"]

    qpd("move", "--to-broker", *secured.place("north", home), expect=None)
    qpd("member", "add", "north", "--home", home)  # The folder is still the ledger.
    moved = qpd("move", "--to-broker", "--json", *secured.place("processor", home)).json

    auditor = ["--ledger", moved["ledger"], *secured.place("auditor", tmp_path / "auditor")]
    assert qpd("audit", "--json", *auditor).json["head"] == moved["head"] != head
