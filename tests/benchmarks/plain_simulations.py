"""The paper's experiments in plain NumPy, with no code from qpd: a yardstick for speed and results.

Each takes one step for each test, across all the runs that are still going.
"""

import numpy as np
from scipy import special, stats

ALPHA = 0.05
OPENING = ALPHA * (1 - ALPHA)


def investing_table(scheme, non_null, effect, runs):
    """Each procedure's tests, true discoveries and false discoveries, run by run."""
    random = np.random.default_rng(7)

    def power(level):
        return special.ndtr(effect + special.ndtri(level))

    # ERO's cost has a closed form in its level, so a grid inverts it with no solver.
    grid = np.geomspace(1e-16, 0.99, 20_000)
    grid_costs = grid * power(grid) / (power(grid) - grid)
    levels = {
        "as": lambda cost: cost / (1 - ALPHA),
        "ai": lambda cost: cost / (1 + cost),
        "asr-1": lambda cost: cost,
        "asr-1.1": lambda cost: cost / 1.1,
        "ero": lambda cost: np.interp(cost, grid_costs, grid),
    }
    floor = {"constant": 1e-12, "relative": OPENING / 1000, "relative-200": 0}[scheme]
    wealth = {name: np.full(runs, OPENING) for name in levels}
    counts = {name: np.zeros((3, runs)) for name in levels}
    live, step = np.arange(runs), 0
    names = list(levels)
    while len(live) and (scheme != "relative-200" or step < 200):
        true = random.random(len(live)) < non_null
        p_values = special.ndtr(random.standard_normal(len(live)) - effect * true)
        still = np.zeros(len(live), dtype=bool)
        for name in tuple(names):
            going = wealth[name][live] > floor
            which = live[going]
            if not len(which):
                names.remove(name)
                continue
            held = wealth[name][which]
            cost = np.minimum(OPENING / 10, held) if scheme == "constant" else held / 10
            level = levels[name](cost)
            hit = p_values[going] <= level
            held -= cost
            if hit.any():
                cost, level = cost[hit], level[hit]
                held[hit] += np.minimum(cost / power(level), cost / level - 1) + ALPHA
                counts[name][1, which[hit]] += true[going][hit]
                counts[name][2, which[hit]] += ~true[going][hit]
            wealth[name][which] = held
            counts[name][0, which] += 1
            still |= going
        live, step = live[still], step + 1
    return counts


def cost_experiment(runs, q=0.999):
    """Each policy's total cost, run by run."""
    sizes = np.arange(2000, 3300)
    needed = stats.t.sf(stats.nct.ppf(0.05, sizes - 1, 0.1 * np.sqrt(sizes)), sizes - 1)
    spent = 1 - q ** np.arange(65)
    totals = {}
    for name in ("as", "asr", "asr-opt", "asr-opt-full"):
        random = np.random.default_rng(7)
        pool_a = np.full(runs, ALPHA if name == "as" else OPENING)
        pool_b, found, added = np.zeros(runs), np.zeros(runs), np.zeros(runs, dtype=int)
        for test in range(100):
            free = np.minimum(ALPHA * found / max(test, 1), pool_b)
            low, cost = np.full(runs, -1), np.full(runs, 63)
            for _ in range(6):
                middle = (low + cost + 1) // 2
                works = needed[added + middle] <= pool_a * spent[middle] + free
                low, cost = np.where(works, low, middle), np.where(works, middle, cost)
            added += cost
            paid = pool_a * spent[cost]
            level = np.maximum(paid, needed[added]) if name == "asr-opt" else paid + free
            pool_a, pool_b = pool_a - paid, np.maximum(pool_b - (level - paid), 0)
            shift = 1.6448536 - special.ndtri(needed[added])
            true = random.random(runs) < 0.1
            hit = special.ndtr(random.standard_normal(runs) - shift * true) <= level
            found += hit
            if name == "asr":
                pool_a += ALPHA * hit
            elif name != "as":
                pool_b += ALPHA * hit
        totals[name] = added
    return totals
