"""What a ledger's terms promise, in words, for the terminal, the pages and the audit's report."""

from qpd.messages.terms import Terms


def promise(terms: Terms) -> dict[str, str]:
    """Sentences by heading. docs/guarantees.md gives the argument and the figures."""
    alpha, is_spending = f"{terms.policy.alpha:g}", terms.policy.name == "as"
    counted = "discoveries" if terms.rules == 1 else "signals (the rewarded discoveries)"
    if is_spending:
        parts = {
            "Promised": f"The chance of any false discovery (FWER) is at most {alpha}.",
            "Proved": "For valid p-values, however the tests depend on each other.",
        }
    else:
        parts = {
            "Promised": f"On average, false {counted} are at most {alpha} of them all. Precisely: "
            f"E(false) / (E(all) + {terms.policy.eta:g}), called mFDR, is at most {alpha}.",
            "Proved": "For p-values that stay valid given the earlier results, as those of "
            "independent variables do.",
            "Measured": "Strongly correlated tests, such as SNPs in linkage, break the bound under "
            "rules 1. The manager can adopt rules 2. A ledger opened with --policy as is safe."
            if terms.rules == 1
            else "The bound also held in simulations of correlated tests, such as SNPs in linkage, "
            "as a signal earns only once. That is not proved.",
        }
    gaps = [
        "Hypotheses picked by someone who has seen the rows"
        + (" of another member." if terms.independent else "."),
        "Tests whose assumptions fail, as with confounding.",
    ]
    if terms.rules > 1:
        gaps.append("Follow-ups, which are chosen after seeing a result.")
        gaps.append("A repeat of a signal is no new evidence, and counts only as a part of it.")
    parts["Not covered"] = " ".join(gaps)
    return parts


def scope(terms: Terms) -> str:
    """Which discoveries can earn."""
    if terms.rules == 1:
        return "Every discovery"
    if terms.outcomes:
        return f"A new association with {', '.join(terms.outcomes)}"
    return "Any new signal, except of genotypes alone or against a chosen null value"
