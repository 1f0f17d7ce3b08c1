import shutil

import pytest

from qpd import Ledger
from qpd.home import Home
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


@pytest.fixture
def home(original, tmp_path, monkeypatch):
    """A copy of that ledger, which commands use by default."""
    shutil.copytree(original, tmp_path / "home")
    monkeypatch.setenv("QPD_HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    return Home(tmp_path / "home")
