"""A short run of `make calibrate`, and proof that its check of the level can fail."""

import numpy as np
import pytest
from scipy import special

from qpd.stats.registry import FAMILY_NAMES
from tests.calibration.measure import exceeds_level, false_positive_ratios
from tests.calibration.run import row
from tests.calibration.scenarios import scenarios

LAST_OF_EACH = {each.design.test: each for each in scenarios() if not each.null_only}


@pytest.mark.parametrize("test", FAMILY_NAMES)
def test_a_short_calibration_passes(test):
    cells, passed = row(LAST_OF_EACH[test], runs=40, seed=1)
    assert passed, cells


def test_the_plain_trend_test_fails_on_a_rare_allele_with_few_cases(random):
    def plain(rows):
        z = np.corrcoef(rows["x"], rows["y"])[0, 1] * np.sqrt(len(rows["x"]))
        return np.log(2) + special.log_ndtr(-abs(z))

    [scenario] = [each for each in scenarios() if each.name == "snp: 6, 1% allele, 1:20"]
    assert exceeds_level(false_positive_ratios(scenario, 1000, random, plain)[-1])
