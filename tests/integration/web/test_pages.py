"""The pages without their script. What needs a browser is in tests/e2e/browser."""

import html
import re
import shlex
import subprocess

import pytest

from qpd.stats.design import Question
from qpd.stats.registry import FAMILY_NAMES, describe
from tests.support.histories import MARKUP
from tests.support.scenario import Scenario
from tests.support.serving import serving, store


def page(served, path="", **query):
    response = served.http.get(served.pages + path, params=query, headers={"accept": "text/html"})
    assert response.status_code == 200, response.text
    return response.text


def command_in(text):
    marked = re.search(r'<code id="command" data-live>(.*?)</code>', text, re.DOTALL)[1]
    return html.unescape(re.sub("<.*?>", "", marked))


@pytest.mark.parametrize("test", FAMILY_NAMES)
def test_every_family_has_a_full_heat_map_with_a_range_of_prices(local, test):
    for alternative in {"two-sided", describe(test).alternatives[-1]}:
        text = page(local, test=test, alternative=alternative)
        shades = re.findall(r'name="cell" value="[^"]*" class="shade-(\w+)"', text)
        assert len(shades) == 48
        assert "none" not in shades
        assert len(set(shades)) > 2
        assert command_in(text).startswith(f"qpd request {test} --effect ")


def test_the_chosen_cell_is_quoted_as_the_api_quotes_it(local):
    cost = local.get("/quote", test="t", effect=0.05, power=0.9).json()["cost"]
    text = page(local, test="t", effect="1", cell="0.05 0.9")
    assert f'<b id="cost">{cost:,}</b>' in text
    assert f"--effect 0.05 --power 0.9 --column COLUMN --max-cost {cost} " in command_in(text)


def test_the_explorer_says_when_the_power_will_fall_short(local):
    design = {"test": "two-sample-t", "effect": 0.5, "power": 0.8}
    assert "Only about" not in page(local, **design)
    assert "Only about 0." in page(local, **design, share=0.2)


@pytest.mark.parametrize("name", ["a b", "it's", "$(touch x); `y` --z", '"<i>&amp;', "a\nb\x03"])
def test_the_command_survives_a_shell(local, tmp_path, name):
    command = command_in(page(local, test="t", column=name))
    script = f"qpd() {{ printf '%s\\n' \"$@\"; }}; {command}"
    words = subprocess.check_output(["sh", "-c", script], text=True, cwd=tmp_path).splitlines()
    assert words == shlex.split(command)[1:]
    assert words[words.index("--column") + 1] == name.replace("\n", "").replace("\x03", "")


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ({"power": "80"}, "did you mean 0.8"),
        ({"effect": "big"}, "Effect should be"),
        ({"test": "snp", "frequency": "2"}, "--frequency must be"),
        ({"cell": "x"}, "should be"),
    ],
)
def test_a_slip_in_the_explorer_is_explained(local, query, words):
    assert words in page(local, **{"test": "t"} | query)


def test_every_link_leads_somewhere_and_markup_stays_text(local):
    waiting, seen, showing = [local.pages], set(), 0
    while waiting:
        seen.add(address := waiting.pop())
        response = local.http.get(address, headers={"accept": "text/html"}, follow_redirects=True)
        assert response.status_code == 200, address
        if "text/html" in response.headers["content-type"]:
            assert "<img src=x" not in response.text
            showing += MARKUP in html.unescape(response.text)
            for link in re.findall(r'<a [^>]*href="([/?][^"]*)"', response.text):
                target = response.url.join(html.unescape(link)).raw_path.decode()
                waiting += [target] * (target not in (*seen, *waiting))
    assert len(seen) > 30
    assert showing >= 3


@pytest.mark.parametrize("tests", [None, 0, 1])
def test_a_young_ledger_has_every_page(tmp_path, tests):
    ledger = Scenario(columns=0 if tests is None else 5)
    if tests:
        ledger.tested()
    with serving(store(tmp_path, ledger), read_only=True) as served:
        assert ("no data yet" in page(served)) is (tests is None)
        for by in ("test", "time"):
            assert page(served, "/trends", by=by).count("<figure") == 3 * bool(tests)
        for path in ("/activity", "/tests", "/members", "/members/north", "/audit"):
            page(served, path)


def test_each_discovery_is_marked_on_each_chart(local, history):
    marks = page(local, "/trends").count('class="discovery"')
    assert marks == 3 * history.core.standing.discoveries > 0


def test_the_pages_say_what_is_promised_and_why_a_discovery_earned_nothing(tmp_path):
    ledger = Scenario(rules=2)
    lead = ledger.tested("x0", id="lead", discovery=True)[0].request
    twin = ledger.tested("x1", discovery=True, correlated_with=(lead,))[0].request
    again = ledger.tested(question=Question(column="x0", mu=1.0), discovery=True)[0].request
    missed = ledger.tested("x2")[0].request
    with serving(store(tmp_path, ledger), read_only=True) as served:

        def page(path):
            return served.http.get(f"/ledgers/{ledger.ledger}{path}").raise_for_status().text

        assert "same signal as lead of north" in page(f"/tests/{twin}")
        assert "the error bound does not cover it" in page(f"/tests/{again}")
        assert "Estimate, rounded" in page(f"/tests/{again}")
        assert "the smallest effect that it detects is 0.1 " in page(f"/tests/{missed}")
        assert "That is not proved" in page("/audit")
        assert "--as south" in re.sub("<[^>]*>", "", page("?test=t&member=south"))
