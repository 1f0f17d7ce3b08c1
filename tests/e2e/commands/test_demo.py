from tests.support.cli import qpd


def test_the_demo_tells_its_story_and_leaves_a_ledger(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    told = qpd("demo").out
    assert "simulated" in told
    assert "The audit passes" in told
    again = qpd("demo", "--json").json
    assert again["home"] == str(tmp_path / "qpd-demo-2")
    first = qpd("status", "--home", "qpd-demo", "--json").json
    assert (first["log_wealth"], first["balances"]) == (again["log_wealth"], again["balances"])
    requests = again["requests"]
    assert {each["member"] for each in requests} == {"north", "south", "east"}
    assert [each["reason"] for each in requests if each["reason"]] == ["already_tested"]
    found = [each["discovery"] for each in requests].index(True)
    assert all(each["cost"] > 0 for each in requests[: found + 1])
    assert all(not each["cost"] for each in requests[found + 1 :])
    linked, adjusted = requests[-2:]
    assert (linked["unrewarded"], adjusted["unrewarded"]) == ("same_signal", "follow_up")
    assert linked["related"] == adjusted["related"] == requests[found]["id"]
    assert "in use" in qpd("demo", "--home", "qpd-demo", expect=2).err
