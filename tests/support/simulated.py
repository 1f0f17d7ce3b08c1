"""A simulated table for the operators' pages: `change` has mean 0.5, and x0 to x7 have mean 0."""

import numpy as np
import pandas as pd


def write_cohort(path, rows=600, seed=0):
    draw = np.random.default_rng(seed)
    columns = {f"x{number}": draw.normal(0, 1, rows) for number in range(8)}
    pd.DataFrame({"change": draw.normal(0.5, 1, rows), **columns}).to_csv(path, index=False)
    return path


def request_for(column):
    return ["request", "t", "--column", column, "--effect", 0.3, "--power", 0.8, "--json"]
