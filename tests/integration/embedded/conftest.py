import pytest

from tests.support.tables import small_ledger


@pytest.fixture
def home(tmp_path):
    return tmp_path / "ledger"


@pytest.fixture
def ledger(home):
    with small_ledger(home) as ledger:
        yield ledger
