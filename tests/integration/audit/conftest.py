import shutil
from types import SimpleNamespace

import pytest

from qpd import Ledger
from qpd.home import Home
from qpd.messages import events
from tests.support.audited import write_rows


@pytest.fixture(scope="session")
def original(tmp_path_factory):
    """A ledger with a hidden p-value, a discovery, a void test and a refusal."""
    folder = tmp_path_factory.mktemp("audited")
    rows = write_rows(folder / "rows.csv")
    with Ledger.create(folder / "home", rows, initial=200, name="<i>Study</i>") as ledger:
        design = {"effect": 0.3, "power": 0.8}
        label = '<script>document.title="run"</script><img src=x>'
        outcomes = [
            ledger.request("t", **design, column="noise", id="hidden"),
            ledger.request("t", **design, column="shifted", id="found", label=label),
            ledger.request("t", **design, column="flat", id="void"),
            ledger.request("t", **design, column="shifted", id="again"),
        ]
    assert [each.discovery for each in outcomes] == [False, True, False, None]
    assert outcomes[2].status == "void"
    return folder / "home"


@pytest.fixture(scope="session")
def at(original):
    """The numbers of that ledger's events. One more test adds a request, a grant and an outcome."""
    with Ledger.open(original) as ledger:
        history = list(ledger.events())

    def numbers(kind):
        return [event.number for event in history if isinstance(event.body, kind)]

    hidden, found, _ = numbers(events.TestSettled)
    return SimpleNamespace(
        opening=1,
        catalogue=2,
        deposit=numbers(events.SamplesDeposited)[0],
        facts=numbers(events.FactsDescribed)[0],
        first_grant=numbers(events.TestGranted)[0],
        hidden=hidden,
        found=found,
        after_found=found + 1,
        last=len(history),
    )


@pytest.fixture
def home(original, tmp_path, monkeypatch):
    """A copy of that ledger, which commands use by default."""
    shutil.copytree(original, tmp_path / "home")
    monkeypatch.setenv("QPD_HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    return Home(tmp_path / "home")
