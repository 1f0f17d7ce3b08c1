"""What the server shows after an amendment and an erasure."""

from qpd import Ledger
from tests.support.changes import EASY, founders
from tests.support.serving import PUBLIC, bearer, serving


def test_results_are_marked_and_prices_count_the_rows_of_their_day(tmp_path):
    home, asked = tmp_path / "ledger", {"test": "t", "effect": 0.3, "power": 0.8}
    with Ledger.create(home, founders(), initial=200, policy="as") as ledger:
        ledger.add_member("north")
        result = ledger.request("t", column="change", **EASY)
        before = ledger.quote(**asked)
        amended = ledger.amend(founders()[["id", "change"]].round(1), deposit=1)
        ledger.erase(founders().id[:180])
        after = ledger.quote(**asked)
    assert after.cost > before.cost
    with serving(home, **PUBLIC) as served:
        token = served.token("north")
        assert served.get("/quote", **asked).json()["cost"] == after.cost
        assert served.get("/quote", token, **asked, at=before.event).json()["cost"] == before.cost
        shown = served.get(f"/requests/{result.event}", token).json()
        assert shown["outcome"]["amended"] == amended.event
        headers = {"accept": "text/html"} | bearer(token)
        page = served.http.get(f"{served.pages}/tests/{result.event}", headers=headers).text
        assert f"amended at event {amended.event}" in page
