"""`qpd simulate qpd`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from qpd.cli.options import DesignFlags
from qpd.cli.research.options import (
    Plot,
    Policies,
    Runs,
    Seed,
    picture_path,
    policy_names,
    save_picture,
    with_error,
)
from qpd.cli.session import Json
from qpd.cli.terminal import print_json, print_table, say
from qpd.errors import InputError

if TYPE_CHECKING:
    from qpd.policies.policy import Policy
    from qpd.simulation.costs import Bills
    from qpd.stats.design import Design


def simulate_costs(
    design: DesignFlags,
    test: Annotated[
        str | None,
        Option(help="The kind of test (the paper's one-sided t: effect 0.1, power 0.95)."),
    ] = None,
    file: Annotated[
        Path | None, Option(help="Take the designs from a list, as for `qpd request --file`.")
    ] = None,
    tests: Annotated[int | None, Option(help="Tests in a run (100, or the list's rows).")] = None,
    initial: Annotated[int, Option(help="Rows that start the database.")] = 2000,
    non_null: Annotated[float, Option(help="The share of true effects.")] = 0.1,
    policy: Policies = None,
    alpha: Annotated[float, Option(help="As for `qpd init`.")] = 0.05,
    eta: Annotated[float | None, Option(help="As for `qpd init`.")] = None,
    q: Annotated[float | None, Option(help="As for `qpd init` (0.999).")] = None,
    decay: Annotated[float | None, Option(help="As for `qpd init`. It implies rules 2.")] = None,
    rules: Annotated[
        int | None, Option(metavar="1|2", help="The version of the rules (1, the paper's).")
    ] = None,
    k: Annotated[float, Option(help="As for `qpd init`. It applies to asr alone.")] = 1.0,
    runs: Runs = 1000,
    seed: Seed = 1,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Compare what a stream of requests costs under each policy. The defaults are the paper's."""
    from qpd.client.rules import chosen_rules
    from qpd.simulation import costs

    # QPD_RULES is not read, so that the bare command is always the paper's experiment.
    version = (1 if decay is None else 2) if rules is None else chosen_rules(rules)

    def policy_called(name: str) -> "Policy":
        constants = {"name": name, "alpha": alpha, "eta": 1 - alpha if eta is None else eta}
        return _policy(constants | {"k": k if name == "asr" else 1}, q, decay, version)

    picture = picture_path(plot, "costs.png")
    policies = [policy_called(name) for name in policy_names(policy)]
    designs = _designs(test, design.given(), file, version)
    if tests is None:
        tests = len(designs) if file else costs.paper_workload().tests
    workload = costs.Workload(designs, tests, initial, non_null, version)
    bills = costs.simulate(workload, policies, runs, seed)
    if picture:
        from qpd.simulation.plots import cost_figures

        spending = bills.get("as") or costs.simulate(workload, [policy_called("as")], runs)["as"]
        save_picture(cost_figures(bills, spending), picture)
    document = {str(each.name): _summary(bills[each.name], each.eta) for each in policies}
    if json:
        return print_json(document)
    schedule = policies[0].schedule
    terms = f"q {schedule.q:.15g}" if schedule.decay is None else str(schedule)
    if version == 2:
        terms += ", rules 2"
    say(
        f"{tests:,} tests from {initial:,} rows, {100 * non_null:g}% true effects, {terms}, "
        f"{runs:,} simulated runs",
        "",
    )
    return _show(document)


def _policy(
    constants: dict[str, Any], q: float | None, decay: float | None, rules: int
) -> "Policy":
    from qpd.messages.problems import input_errors
    from qpd.policies.policy import Policy, Rules2Policy
    from qpd.policies.schedule import DEFAULT_Q, Schedule

    with input_errors():
        if rules == 2:
            return Rules2Policy(**constants, **Schedule.chosen(q, decay)._asdict())
        if decay is not None:
            raise InputError("Rules 1 has no decay. Leave out --decay, or give --rules 2.")
        return Policy(**constants, q=DEFAULT_Q if q is None else q)


def _designs(
    test: str | None, given: dict[str, Any], file: Path | None, rules: int
) -> tuple["Design", ...]:
    from qpd.client.asking import design_of
    from qpd.simulation.costs import paper_workload

    if file:
        return _listed_designs(file, {"test": test, **given}, rules)
    if test is None:
        return (design_of(paper_workload().designs[0].model_dump() | given),)
    if not {"effect", "power"} <= given.keys():
        raise InputError("With --test, give both --effect and --power.")
    return (design_of({"test": test, **given}),)


def _listed_designs(file: Path, defaults: dict[str, Any], rules: int) -> tuple["Design", ...]:
    from qpd.client.asking import REQUEST_FIELDS, check_names, design_of
    from qpd.custodian.request_list import read_request_rows
    from qpd.stats.design import Design
    from qpd.stats.registry import check_design

    designs = []
    for number, cells in read_request_rows(file, None):
        check_names(cells, (*REQUEST_FIELDS, "as"))
        fields = {name: text.lower() for name, text in cells.items() if name in Design.model_fields}
        try:
            designs.append(design_of(defaults | fields))
            check_design(designs[-1], rules)
        except InputError as error:
            raise InputError(f"Row {number}: {error}") from None
    if not designs:
        raise InputError("The list holds no requests.")
    return tuple(designs)


def _summary(bills: "Bills", eta: float) -> dict[str, Any]:
    import numpy as np

    from qpd.simulation.estimate import mean, mfdr

    estimates = {
        "total_cost": mean(bills.totals),
        "true_rejects": mean(bills.true_discoveries),
        "false_rejects": mean(bills.false_discoveries),
        "mfdr": mfdr(bills.true_discoveries, bills.false_discoveries, eta),
    }
    return {
        **{name: estimate.value for name, estimate in estimates.items()},
        "standard_errors": {name: each.standard_error for name, each in estimates.items()},
        "total_cost_range": np.percentile(bills.totals, [2.5, 97.5]).tolist(),
        "free_from": bills.free_from(0.975),
        "mean_cost": bills.costs.mean(axis=1).tolist(),
    }


def _show(document: dict[str, dict[str, Any]]) -> None:
    rows = []
    for name, found in document.items():
        errors = found["standard_errors"]
        rows.append(
            (
                name,
                with_error((found["total_cost"], errors["total_cost"]), 0),
                "{:,.0f} to {:,.0f}".format(*found["total_cost_range"]),
                with_error((found["true_rejects"], errors["true_rejects"]), 2),
                with_error((found["false_rejects"], errors["false_rejects"])),
                found["free_from"] or "never",
            )
        )
    header = ("Policy", "Samples", "95% of runs", "True", "False", "Free from")
    print_table(header, rows, "lrrrrr")
    say(
        "",
        "True and False count discoveries, and ± is one standard error.",
        "From the test under Free from, each test costs nothing in 97.5% of runs.",
    )
