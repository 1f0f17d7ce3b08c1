import pytest

from tests.support.brokers import bootstrap  # noqa: F401
from tests.support.histories import busy_history
from tests.support.serving import PUBLIC, serving, store
from tests.support.tables import small_ledger


@pytest.fixture(scope="session")
def history():
    """Shared: no test adds to it."""
    return busy_history()


@pytest.fixture(scope="module")
def local(tmp_path_factory, history):
    with serving(store(tmp_path_factory.mktemp("local"), history), read_only=True) as served:
        yield served


@pytest.fixture(scope="module")
def public(tmp_path_factory, history):
    home = store(tmp_path_factory.mktemp("public"), history)
    with serving(home, read_only=True, **PUBLIC) as served:
        yield served


@pytest.fixture(scope="module")
def real(tmp_path_factory):
    """A public server on a ledger with keys and data. `.direct` works in its folder."""
    folder = tmp_path_factory.mktemp("real") / "ledger"
    with small_ledger(folder) as ledger, serving(folder, **PUBLIC) as served:
        served.direct = ledger
        yield served
