import pytest

from qpd import Ledger
from tests.support.changes import founders, northerners


@pytest.fixture
def home(tmp_path):
    return tmp_path / "ledger"


@pytest.fixture
def ledger(home):
    """300 founding rows, all in the database, and 200 of north's in reserve."""
    with Ledger.create(home, founders()) as ledger:
        ledger.add_member("north")
        ledger.deposit(northerners(), member="north")
        ledger.transfer(100, to="manager", member="north")
        yield ledger
