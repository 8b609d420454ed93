"""Exact money. Amounts are whole cents; quantities and rates count to six decimal places."""

import numpy as np
from bidtobill.market.arrays import Floats, Ints

PLACES = 6
_SCALE = 10**PLACES
_PER_CENT = _SCALE * _SCALE // 100


def cents(quantity: Floats, rate: Floats) -> Ints:
    """quantity x rate in exact arithmetic, rounded once to the cent, halves away from zero."""
    product = _millionths(quantity) * _millionths(rate)
    rounded = (np.abs(product) + _PER_CENT // 2) // _PER_CENT
    return (np.sign(product) * rounded).astype(np.int64)


def shares(total_cents: int, weights: Floats) -> Ints:
    """ST-11: split by largest remainder, so that the parts add up exactly. Ties go in order."""
    scaled = _millionths(weights)
    exact = scaled * abs(int(total_cents))
    parts, remainders = exact // scaled.sum(), exact % scaled.sum()
    extra = np.argsort(-remainders, kind="stable")[: abs(int(total_cents)) - parts.sum()]
    parts[extra] += 1
    return np.sign(total_cents) * parts.astype(np.int64)


def _millionths(values: Floats) -> np.ndarray:
    """Python integers, which cannot overflow."""
    return np.rint(np.asarray(values, dtype=float) * _SCALE).astype(np.int64).astype(object)
