import pytest

from tests.support.deposits import Shelf


@pytest.fixture
def shelf(tmp_path):
    return Shelf(tmp_path)
