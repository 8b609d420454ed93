"""Fit the weights behind inferred offers: `python -m benchmarks.price_weights CASE`.

`CASE` is an imported case with the reports of 2019. Only February, March, May and December are
fitted, so the weeks that `docs/new-york.md` scores have no part in the weights.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from bidtobill.formats.nyiso import expected
from bidtobill.formats.nyiso.names import ZONE_OF_LETTER, ZONES
from bidtobill.formats.nyiso.series import Series

MONTHS = (2, 3, 5, 12)
# Zones that share their weights.
GROUPS = ("A", "BCE", "D", "F", "GHIJ", "K")
RIDGE = 0.01


def least_absolute(terms: np.ndarray, target: np.ndarray) -> np.ndarray:
    """By reweighted least squares, with a ridge."""
    weight, ridge = np.ones(len(target)), RIDGE * np.diag(terms.var(axis=0) + 1e-9)
    for _ in range(4):
        weighted = terms.T * weight
        fit = np.linalg.solve(weighted @ terms + weight.sum() * ridge, weighted @ target)
        weight = 1 / np.maximum(np.abs(target - terms @ fit), 0.02)
    return fit


def main() -> None:
    history = expected.History(Series(Path(sys.argv[1])))
    days = [day for day in history.prices if day.year == 2019 and day.month in MONTHS]
    known = {day: terms for day in days if (terms := history.terms(day))}
    names = list(next(iter(known.values())).by_name)
    terms = np.array([np.stack(list(own.by_name.values()), -1) for own in known.values()])
    target = np.array([own.logarithm(history.prices[d]) - own.usual for d, own in known.items()])
    weights = pd.DataFrame(0.0, pd.Index(names, name="term"), ZONES)
    for group in GROUPS:
        at = [ZONES.index(ZONE_OF_LETTER[letter]) for letter in group]
        fit = least_absolute(terms[:, :, at].reshape(-1, len(names)), target[:, :, at].ravel())
        weights.iloc[:, at] = np.tile(fit[:, None], len(at))
    weights.round(4).to_csv(Path(expected.__file__).with_name("price_weights.csv"))


if __name__ == "__main__":
    main()
