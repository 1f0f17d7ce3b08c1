"""`qpd simulate errors`."""

import itertools
from dataclasses import replace
from typing import Annotated, Any

from typer import Option

from qpd.cli.options import RulesOption
from qpd.cli.research.options import Policies, Runs, Seed, chosen, policy_names, with_error
from qpd.cli.session import Json
from qpd.cli.terminal import print_json, print_table, progress_bar, say
from qpd.errors import InputError


def simulate_errors(
    scenario: Annotated[
        list[str] | None, Option(metavar="NAME", help="Only this scenario. May be repeated.")
    ] = None,
    policy: Policies = None,
    runs: Runs = 4000,
    seed: Seed = 1,
    rules: RulesOption = None,
    independent: Annotated[
        bool, Option("--independent", help="Leave out the rows that the member knows.")
    ] = False,
    json: Json = False,
) -> None:
    """Measure error rates through the ledger's own rules, where they hold and where they do not."""
    from qpd.client.rules import chosen_rules
    from qpd.policies.policy import Policy
    from qpd.simulation.error_control import measure
    from qpd.simulation.scenarios import SCENARIOS, TESTS, Q

    version = chosen_rules(rules)
    names = chosen("scenario", scenario, list(SCENARIOS))
    if version == 1:
        if independent or any(SCENARIOS[name].independent for name in (scenario and names) or ()):
            raise InputError("--independent needs rules 2, and --rules or QPD_RULES asks for 1.")
        names = [name for name in names if not SCENARIOS[name].independent]
    policies = [Policy.model_validate({"name": name, "q": Q}) for name in policy_names(policy)]
    document: dict[str, dict[str, Any]] = {name: {} for name in names}
    rows = []
    with progress_bar() as bar:
        for name, each in bar.track(
            list(itertools.product(names, policies)), description="Running"
        ):
            played = replace(SCENARIOS[name], independent=True) if independent else SCENARIOS[name]
            rates = measure(played, each, runs, seed, version)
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
    tests = f"{TESTS} z-tests{' with --independent' if independent else ''}"
    say(f"Rules {version}, {tests}, alpha 0.05, {runs:,} simulated runs", "")
    print_table(("Scenario", "Policy", "FWER", "mFDR", "mFDR of all", "FDR", ""), rows, "llrrrr")
    return say(
        "",
        "`as` promises FWER, and the others mFDR. ± is one standard error, and a promised rate",
        "is marked where it passes alpha by more than three. mFDR counts each signal once.",
        "The last two rates count every discovery, and are not promised.",
        "",
        *(f"{name}: {SCENARIOS[name].summary}." for name in names),
    )
