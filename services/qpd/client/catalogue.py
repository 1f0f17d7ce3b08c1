"""Searching the names of a ledger's variables."""

import difflib
import fnmatch
import heapq
from collections.abc import Sequence

from qpd.ledger.state import FACTS, VARIABLES, State
from qpd.stats.facts import Summary, facts_by_part, summed_up
from qpd.stats.variables import Variable, variable_key

_SHORTLIST = 300


def search(state: State, keys: Sequence[str], pattern: str, limit: int | None) -> list[Variable]:
    """Variables whose name holds the text, or matches it if it has * or ? in it."""
    wanted = variable_key(pattern)
    if "*" in wanted or "?" in wanted:
        found = fnmatch.filter(keys, wanted)
    else:
        found = sorted((key for key in keys if wanted in key), key=lambda key: key != wanted)
    return [variable for key in found[:limit] if (variable := state.get(VARIABLES, key))]


def facts_of(state: State, names: Sequence[str]) -> dict[str, Summary]:
    """A variable that has no facts yet is left out."""
    layout = state.layout
    sites, rows = layout.sites, layout.rows_by_part()
    found = ((name, state.get(FACTS, variable_key(name)) or ()) for name in names)
    summaries = ((name, summed_up(facts_by_part(facts, sites), rows)) for name, facts in found)
    return {name: summary for name, summary in summaries if summary}


def did_you_mean(state: State, keys: Sequence[str], name: str) -> str:
    """A sentence to follow "there is no variable ..."."""
    wanted = variable_key(name)
    if len(keys) > _SHORTLIST:
        # A full comparison with half a million names takes too long: first count shared pairs.
        pairs = {wanted[start : start + 2] for start in range(len(wanted) - 1)}
        alike = (key for key in keys if key[:3] == wanted[:3] or key[-2:] == wanted[-2:])
        keys = heapq.nlargest(_SHORTLIST, alike, key=lambda key: sum(map(key.__contains__, pairs)))
    close = (state.get(VARIABLES, key) for key in difflib.get_close_matches(wanted, keys, n=3))
    names = " or ".join(repr(variable.name) for variable in close if variable)
    return f"Did you mean {names}?" if names else "`qpd variables` lists them."
