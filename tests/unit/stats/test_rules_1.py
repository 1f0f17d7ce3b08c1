"""Under rules 1, the families that rules 2 changed give the figures of the release."""

import json
from pathlib import Path

import pytest

from qpd.stats.design import DesignError
from qpd.stats.registry import check_design
from tests.unit.stats.peers import release
from tests.unit.stats.running import design


def test_results_and_levels_are_the_releases():
    lines = Path(release.__file__).with_suffix(".jsonl").read_text().splitlines()
    assert len(lines) == 40
    for found, line in zip(release.figures(), lines, strict=True):
        # Another processor may round a sum's last digits differently.
        near = json.loads(line, parse_float=lambda text: pytest.approx(float(text), rel=1e-10))
        assert found == near


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        (design("correlation", share=0.1), "does not take --share"),
        (design("regression", frequency=0.1), "does not take --frequency"),
        (design("anova", share=0.1), "does not take --share"),
        (design("snp", effect=0.1, trait="measured"), "takes only a case status"),
    ],
)
def test_designs_that_only_rules_2_can_price(asked, message):
    check_design(asked, 2)
    with pytest.raises(DesignError, match=message):
        check_design(asked, 1)
