"""Rules 2 and its adoption, on both logs."""

from tests.support.simulated import case_control

SNP = {"phenotype": "status", "effect": 1.8, "power": 0.8, "frequency": 0.3}


def test_signals_and_follow_ups_after_an_adoption(open_ledger):
    ledger = open_ledger(case_control(), initial=2900, rules=1)
    assert ledger.request("snp", variant="rs1", id="lead", **SNP).rewarded
    adjusted = {"variant": "rs1", "covariates": "age", **SNP}
    assert ledger.request("snp", **adjusted).reason == "already_tested"
    ledger.adopt(outcomes=["status"])
    follow_up = ledger.request("snp", **adjusted)
    assert (follow_up.unrewarded, follow_up.p_value) == ("follow_up", None)
    assert 1.5 < follow_up.estimate < 2.2
    assert ledger.request("snp", variant="rs3", **SNP).rewarded
    assert ledger.request("snp", variant="rs2", **SNP).related == "lead"
    assert ledger.request("t", column="age", effect=1, power=0.8).unrewarded == "out_of_scope"
    assert ledger.audit(data=ledger.home.path).ok


def test_neighbours_that_are_open_together_earn_once(open_ledger):
    ledger = open_ledger(case_control(), initial=2900, window=3)
    for variant in ("rs1", "rs2", "rs3"):
        ledger.request("snp", variant=variant, id=variant, wait=False, **SNP)
    first, second, third = (ledger.result(each, wait=True) for each in ("rs1", "rs2", "rs3"))
    assert {first.unrewarded, second.unrewarded} == {None, "same_signal"}
    assert third.rewarded
    assert ledger.audit(data=ledger.home.path).ok
