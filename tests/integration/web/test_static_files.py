import re
import shutil

from qpd.web import static_files
from tests.support.scenario import Scenario
from tests.support.serving import serving, store


def assets_of(served):
    return re.findall(r'"(/static/[^"]*)"', served.http.get(served.pages).text)


def test_a_pages_files_are_cached_for_good_and_cost_nothing_of_the_rate(tmp_path):
    with serving(store(tmp_path, Scenario()), require_tokens=True, rate_limit=0.01) as served:
        assets = assets_of(served)
        assert len(assets) == 6
        for address in assets:
            answer = served.http.get(address)
            assert answer.content == (static_files.FOLDER / address.split("/")[-1]).read_bytes()
            assert answer.headers["cache-control"] == "public, max-age=31536000, immutable"
        for address in (served.pages, "/static/nothing.css"):
            answer = served.http.get(address)
            assert (answer.status_code, answer.headers["cache-control"]) == (429, "no-store")


def test_an_upgrade_changes_every_address_and_no_address_changes_its_file(tmp_path, monkeypatch):
    folder = shutil.copytree(static_files.FOLDER, tmp_path / "static")
    monkeypatch.setattr(static_files, "FOLDER", folder)
    home, plain = store(tmp_path / "ledger", Scenario()), "/static/refresh.js"
    with serving(home, read_only=True) as served:
        before, first = assets_of(served), served.http.get(plain)
        held = {"if-none-match": first.headers["etag"]}
        assert first.headers["cache-control"] == "no-cache"
        assert served.http.get(plain, headers=held).status_code == 304
        # No page names this file: another script imports it.
        (folder / "refresh.js").write_text("// upgraded")
        assert served.http.get(f"{served.site.static.base}/refresh.js").text == first.text
    with serving(home, read_only=True) as served:
        assert not set(before) & set(assets_of(served))
        assert served.http.get(plain, headers=held).text == "// upgraded"
        gone = served.http.get(before[0])
        assert (gone.status_code, gone.headers["cache-control"]) == (404, "no-store")
