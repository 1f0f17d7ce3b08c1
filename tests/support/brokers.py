"""Real Kafka brokers for tests. `QPD_TEST_BROKER=container` or `local` forces the kind."""

import os

import pytest

from qpd.testing.jars import lacking
from qpd.testing.local_broker import LocalBroker
from tests.support.needs import missing


def need_docker():
    from qpd.testing.kafka_container import docker_answers

    if not docker_answers():
        missing("a Docker engine (see `make test-containers`)")


def local_broker(folder=None, **options):
    """A cluster of the test's own, not yet started, for tests that kill or secure one."""
    if what := lacking():
        missing(what)
    return LocalBroker(folder, **options)


_shared = pytest.StashKey[str]()


@pytest.fixture(scope="session")
def bootstrap(pytestconfig):
    """The address of one plain broker for the whole run. Give your topics a prefix of their own."""
    # pytest makes a fixture anew for each conftest.py that imports it; all share the first broker.
    if _shared not in pytestconfig.stash:
        broker = _chosen_broker()
        pytestconfig.add_cleanup(broker.stop)
        pytestconfig.stash[_shared] = broker.start().bootstrap
    return pytestconfig.stash[_shared]


def _chosen_broker():
    from qpd.testing.kafka_container import ApacheKafkaContainer, docker_answers

    kind = os.environ.get("QPD_TEST_BROKER") or ("container" if docker_answers() else "local")
    if kind == "local":
        return local_broker()
    if kind == "container":
        need_docker()
        return ApacheKafkaContainer()
    pytest.fail(f"QPD_TEST_BROKER must be container or local, not {kind!r}")
