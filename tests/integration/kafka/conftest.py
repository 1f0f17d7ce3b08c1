import pytest

from tests.support.brokers import bootstrap  # noqa: F401
from tests.support.stack import Stack, shared_stack


@pytest.fixture(scope="session")
def stack(bootstrap, pytestconfig, tmp_path_factory):  # noqa: F811
    """Running services, for tests that leave them running. Each test opens its own ledger."""
    return shared_stack(bootstrap, pytestconfig, tmp_path_factory)


@pytest.fixture
def idle(bootstrap, tmp_path):  # noqa: F811
    """Topics of the test's own, with no service started."""
    with Stack(bootstrap, tmp_path / "stack", partitions=1) as stack:
        yield stack
