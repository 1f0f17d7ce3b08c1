"""Fixtures for operators' own tests. They fail, and never skip, where no broker can be had.

Put `pytest_plugins = ["qpd.testing.fixtures"]` in conftest.py.
"""

import os
from collections.abc import Iterator

import pytest

from qpd.testing.local_broker import LocalBroker
from qpd.testing.stack import Stack


@pytest.fixture(scope="session")
def qpd_bootstrap() -> Iterator[str]:
    """The address of a Kafka broker in a container, or on Java with `QPD_TEST_BROKER=local`."""
    kind = os.environ.get("QPD_TEST_BROKER") or "container"
    if kind == "local":
        with LocalBroker() as broker:
            yield broker.bootstrap
        return
    if kind != "container":
        pytest.fail(f"QPD_TEST_BROKER must be container or local, not {kind!r}.", pytrace=False)
    from qpd.testing.kafka_container import ApacheKafkaContainer, docker_answers

    if not docker_answers():
        pytest.fail(
            "No Docker engine answers. Start one, or set QPD_TEST_BROKER=local to use Java.",
            pytrace=False,
        )
    with ApacheKafkaContainer() as container:
        yield container.bootstrap


@pytest.fixture(scope="session")
def qpd_session_stack(
    qpd_bootstrap: str, tmp_path_factory: pytest.TempPathFactory
) -> Iterator[Stack]:
    """`qpd_stack`, for fixtures that outlive a test."""
    with Stack(qpd_bootstrap, tmp_path_factory.mktemp("qpd")) as stack:
        yield stack


@pytest.fixture
def qpd_stack(qpd_session_stack: Stack) -> Stack:
    """A running broker, processor and custodian, even if the last test stopped a service."""
    qpd_session_stack.processor.start()
    qpd_session_stack.custodian.start()
    return qpd_session_stack
