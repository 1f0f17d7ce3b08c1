"""The situations in which error rates are measured. Importing this loads no NumPy."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

TESTS = 40
INITIAL = 1000
Q = 0.997
EFFECT = 0.1
POWER = 0.9
"""With these, the tests spend nearly all the opening wealth, so a rate has no slack to hide in."""

NEIGHBOURS = 10

_EVERY_TENTH = frozenset(range(4, TESTS, 10))


@dataclass(frozen=True, slots=True)
class Scenario:
    """One-sided z-tests. Variables are numbered in the order in which they are tested."""

    summary: str
    true_variables: frozenset[int] = frozenset()
    true_effect: float = EFFECT
    window: int = 1
    tries: int = 1
    """How often a hypothesis is tested before the member gives up on it. Needs a window of 1."""
    correlation: float = 0.0
    """Of every variable with every other."""
    linkage: float = 0.0
    """After each discovery the member tests `NEIGHBOURS` variables that correlate so with it."""
    tests: int = TESTS
    minted: int = 0
    """Sure discoveries that come first, against a null value of the member's choosing. No rate
    counts them."""
    known_rows: int = 0
    screened: int = 1
    """Each variable tested is the best of this many, judged on the rows that the member knows."""
    independent: bool = False
    """The member deposited the rows that it knows, and asks with `--independent`."""


SCENARIOS: Mapping[str, Scenario] = MappingProxyType(
    {
        "nulls": Scenario("No effect is true"),
        "mixed": Scenario("Every tenth effect is true", _EVERY_TENTH),
        "window": Scenario("No true effect; 8 tests open, settled out of order", window=8),
        "window-mixed": Scenario(
            "Every tenth effect is true; 8 tests open, settled out of order", _EVERY_TENTH, window=8
        ),
        "retry": Scenario("No true effect; each is retried until it is a discovery", tries=TESTS),
        "retry-mixed": Scenario(
            "Two true effects; each failure is retried 4 times", frozenset({1, 5}), tries=5
        ),
        **{
            f"correlated-{r}": Scenario(
                f"No true effect; variables correlated at {r}", correlation=r
            )
            for r in (0.1, 0.3, 0.5, 0.9, 0.99)
        },
        "neighbours": Scenario(
            "No true effect; each discovery is followed by ten variables correlated with it at 0.8",
            linkage=0.8,
        ),
        "far-neighbours": Scenario("The same at 0.3", linkage=0.3),
        "minting": Scenario(
            "50 sure discoveries against a chosen null value, then 100 tests of which 2 are true",
            frozenset({24, 74}),
            tests=100,
            minted=50,
        ),
        "easy": Scenario(
            "Ten sure discoveries, then no true effect", frozenset(range(10)), true_effect=1.0
        ),
        "insider": Scenario(
            "No true effect; each is the best of 100 on 250 rows that the member knows",
            known_rows=250,
            screened=100,
        ),
        "insider-independent": Scenario(
            "The same, but the member deposited those rows and asks with --independent",
            known_rows=250,
            screened=100,
            independent=True,
        ),
    }
)
