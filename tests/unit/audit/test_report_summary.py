import pytest

from qpd.audit.auditor import Auditor
from qpd.audit.report import charts, summary
from qpd.audit.report.summary import Point, Summary
from tests.support.scenario import Scenario


def test_a_long_history_is_thinned_and_keeps_its_totals(monkeypatch):
    monkeypatch.setattr(summary, "MOST_POINTS", 8)
    ledger, seen = Scenario(), Summary()
    for number in range(37):
        ledger.tested(f"x{number}", discovery=number in (20, 21, 36))
    Auditor(observers=[seen.observe]).feed(ledger.records)
    assert [point.tests for point in seen.points] == [8, 16, 24, 32, 37]
    assert [point.discoveries for point in seen.points] == [0, 0, 2, 0, 1]
    spent = ledger.core.standing.samples - 2000
    assert sum(point.cost for point in seen.points) == seen.members["north"]["spent"] == spent


@pytest.mark.parametrize("log_value", [0.0, -3.0, -800.0, -5e7])
@pytest.mark.parametrize("tests", [1, 3])
def test_flat_and_underflowing_figures_stay_inside_the_frame(log_value, tests):
    points = [Point(n + 1, log_value, log_value, 10, n * log_value, 0, 1) for n in range(tests)]
    for chart in charts.charts(points, run=1):
        assert 2 <= len(chart.y_ticks) <= 7
        for x, y in (*chart.points, *chart.floor):
            assert charts.LEFT <= x <= charts.RIGHT
            assert charts.TOP <= y <= charts.BOTTOM
