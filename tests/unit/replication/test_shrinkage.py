"""True hits get the power asked for, on average, though each was chosen for looking large."""

import numpy as np
import pytest

from qpd.replication.shrinkage import shrink_factors
from tests.support.winners import LEAST_Z, SPREADS, mean_power, winners


@pytest.mark.parametrize("power", [0.8, 0.9])
@pytest.mark.parametrize("spread", SPREADS)
def test_true_hits_replicate_at_the_power_asked_for(spread, power):
    true, z = winners(spread, 1200, np.random.default_rng(1))
    assert mean_power(true, z, 20, power) == pytest.approx(power, abs=0.05)


def test_with_no_shrinking_they_would_not():
    true, z = winners("exponential, mean 1", 1200, np.random.default_rng(1))
    assert mean_power(true, z, 20, 0.8, shrink=False) < 0.7


@pytest.mark.parametrize("power", [0.001, 0.5, 0.8, 0.999999])
@pytest.mark.parametrize("least_z", [1.96, LEAST_Z, 37])
def test_an_effect_keeps_its_sign_and_never_grows(power, least_z):
    factors = shrink_factors([least_z + 0.001, least_z + 3, 1e6], least_z, power)
    assert 0 < min(factors) <= max(factors) < 1
    assert factors[-1] > 0.999
