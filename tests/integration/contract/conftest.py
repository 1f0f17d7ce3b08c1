import functools

import pytest

from qpd import Ledger
from qpd.home import Home
from tests.support.brokers import bootstrap  # noqa: F401
from tests.support.stack import shared_stack, write_table


@pytest.fixture(scope="session")
def stack(bootstrap, pytestconfig, tmp_path_factory):  # noqa: F811
    return shared_stack(bootstrap, pytestconfig, tmp_path_factory)


@pytest.fixture(params=["sqlite", pytest.param("kafka", marks=pytest.mark.kafka)])
def open_ledger(request, tmp_path):
    """Opens a ledger of 600 simulated rows, half of them the manager's credits, on either log."""

    def embedded(table=None, initial=300, **terms):
        table = write_table(tmp_path / "rows.csv") if table is None else table
        ledger = Ledger.create(tmp_path / "ledger", table, initial=initial, **terms)
        request.addfinalizer(ledger.close)
        ledger.home, ledger.place = Home(tmp_path / "ledger"), ["--home", tmp_path / "ledger"]
        ledger.processor_keys = ledger.home.keyring
        return ledger

    def streamed(stack, table=None, **terms):
        ledger = stack.open_ledger(table=table, **terms)
        request.addfinalizer(ledger.close)
        return ledger

    if request.param == "sqlite":
        return embedded
    return functools.partial(streamed, request.getfixturevalue("stack"))


@pytest.fixture
def ledger(open_ledger):
    return open_ledger()
