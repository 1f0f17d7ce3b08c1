import warnings

import numpy as np
import pytest


@pytest.fixture
def random():
    return np.random.default_rng(20)


@pytest.fixture(autouse=True)
def no_numerical_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        yield
