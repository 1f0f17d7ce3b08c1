"""`qpd simulate errors`."""

import itertools
from typing import Annotated, Any

from typer import Option

from qpd.cli.options import RulesOption
from qpd.cli.research.options import Policies, Runs, Seed, chosen, policy_names, with_error
from qpd.cli.session import Json
from qpd.cli.terminal import print_json, print_table, progress_bar, say


def simulate_errors(
    scenario: Annotated[
        list[str] | None, Option(metavar="NAME", help="Only this scenario. May be repeated.")
    ] = None,
    policy: Policies = None,
    runs: Runs = 4000,
    seed: Seed = 1,
    rules: RulesOption = None,
    json: Json = False,
) -> None:
    """Measure error rates through the ledger's own rules, where they hold and where they do not."""
    from qpd.client.rules import chosen_rules
    from qpd.policies.policy import Policy
    from qpd.simulation.error_control import measure
    from qpd.simulation.scenarios import SCENARIOS, TESTS, Q

    version = chosen_rules(rules)
    names = chosen("scenario", scenario, list(SCENARIOS))
    policies = [Policy.model_validate({"name": name, "q": Q}) for name in policy_names(policy)]
    document: dict[str, dict[str, Any]] = {name: {} for name in names}
    rows = []
    with progress_bar() as bar:
        for name, each in bar.track(
            list(itertools.product(names, policies)), description="Running"
        ):
            rates = measure(SCENARIOS[name], each, runs, seed, version)
            value, error = rates.controlled(each)
            above = value > each.alpha + 3 * error
            estimates = rates._asdict().items()
            document[name][each.name] = {
                **{key: estimate.value for key, estimate in estimates},
                "standard_errors": {key: estimate.standard_error for key, estimate in estimates},
                "above_alpha": above,
            }
            shown = (rates.fwer, rates.mfdr, rates.mfdr_all, rates.fdr)
            cells = (with_error(rate, 4) for rate in shown)
            rows.append((name, each.name, *cells, "ABOVE ALPHA" if above else ""))
    if json:
        return print_json(document)
    say(f"Rules {version}, {TESTS} z-tests, alpha 0.05, {runs:,} simulated runs", "")
    print_table(("Scenario", "Policy", "FWER", "mFDR", "mFDR of all", "FDR", ""), rows, "llrrrr")
    return say(
        "",
        "`as` promises FWER, and the others mFDR. ± is one standard error, and a promised rate",
        "is marked where it passes alpha by more than three. mFDR counts each signal once.",
        "The last two rates count every discovery, and are not promised.",
        "",
        *(f"{name}: {SCENARIOS[name].summary}." for name in names),
    )
