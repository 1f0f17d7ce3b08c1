"""docs/testing.md, run as an operator's own test suite."""

import pytest

from tests.support.brokers import need_docker
from tests.support.pages import examples, run_script

PYTEST = "python -m pytest -p no:cacheprovider --basetemp=scratch"


@pytest.fixture
def suite(tmp_path):
    conftest, test = examples("testing.md", "Use it", "python")
    (tmp_path / "conftest.py").write_text(conftest)
    (tmp_path / "test_operator.py").write_text(test)
    return tmp_path


@pytest.mark.containers
def test_the_example_passes_and_leaves_no_container(suite):
    need_docker()
    (suite / "test_second.py").write_text(
        "def test_stop(qpd_stack):\n"
        "    assert qpd_stack.processor.stop() == 0\n"
        "def test_running_again(qpd_stack):\n"
        "    assert qpd_stack.processor.stop() == 0\n"
        "def test_note_the_port(qpd_bootstrap):\n"
        "    open('port', 'w').write(qpd_bootstrap.rpartition(':')[2])\n"
    )
    assert "4 passed" in run_script(PYTEST, suite, QPD_TEST_BROKER="")
    assert f":{(suite / 'port').read_text()}->" not in run_script("docker ps", suite)


def test_with_no_engine_it_fails_and_says_what_to_do(suite):
    nowhere = {"DOCKER_HOST": f"unix://{suite}/none", "QPD_TEST_BROKER": ""}
    assert "No Docker engine answers" in run_script(PYTEST, suite, expect=1, **nowhere)
