"""RT-14: what neighbours have confirmed, and what they and the ISO trade between themselves."""

import numpy as np
import pandas as pd
from bidtobill.market.arrays import Floats
from bidtobill.market.clock import INTERVALS_PER_HOUR
from bidtobill.market.timed import InForce, Measured, in_force
from bidtobill.solvers.model.problem import Transfers
from bidtobill.solvers.model.transfers import by_terms, transfers
from bidtobill.solvers.network.locations import NOWHERE
from bidtobill.solvers.real_time.day import RealTime


def checked_out_mw(day: RealTime, names: pd.Series) -> Floats:
    """`[transaction, interval]`: the least confirmed in its hour; NaN with no checkout."""
    if not day.inputs.has("checkouts"):
        return np.full((len(names), day.count), np.nan)
    rows, hours = day.inputs["checkouts"], day.window.starts[::INTERVALS_PER_HOUR]
    tagged = rows.assign(mw=rows["mw"].where(rows["tag"].notna(), 0))
    code, distinct = pd.factorize(names)
    end = hours[-1] + pd.Timedelta(hours=1)
    mw = Measured.of(tagged, "transaction", hours, end, distinct).least("mw")
    return np.repeat(mw[code], INTERVALS_PER_HOUR, axis=1)


def emergency_supply(day: RealTime) -> Transfers:
    """By interval, what each neighbour will sell."""
    if not day.inputs.has("emergency_supply"):
        return _none(day)
    who, held = _agreed(day, "emergency_supply", ["proxy"])
    at = day.locations.find("proxy", who["proxy"])
    mw, price = held.numbers("mw", 0), held.numbers("price", 0)
    return transfers(who["proxy"], "emergency", who["participant"], at, NOWHERE, 0, mw, price)


def shared_reserve(day: RealTime) -> Transfers:
    """By interval, the reserve that each neighbour sends at once when it is activated."""
    if not day.inputs.has("reserve_sharing"):
        return _none(day)
    who, held = _agreed(day, "reserve_sharing", ["proxy"])
    at = day.locations.find("proxy", who["proxy"])
    mw = held.numbers("mw", 0) * (held.texts("product") != "thirty")
    return transfers(who["proxy"], "shared_reserve", who["participant"], at, NOWHERE, 0, mw, 0)


def iso_interchange(day: RealTime) -> Transfers:
    """By interval, the ISO's emergency sales and paybacks, fixed at their schedules."""
    if not day.inputs.has("iso_interchange"):
        return _none(day)
    who, held = _agreed(day, "iso_interchange", ["proxy", "kind"])
    at, comes_in = day.locations.find("proxy", who["proxy"]), who["kind"] == "payback_in"
    source, sink = np.where(comes_in, at, NOWHERE), np.where(comes_in, NOWHERE, at)
    mw = held.numbers("mw", 0)
    return transfers(who["proxy"], who["kind"], who["participant"], source, sink, mw, mw, 0)


def _agreed(day: RealTime, table: str, key: list[str]) -> tuple[pd.DataFrame, InForce]:
    rows = day.inputs[table]
    rows = rows.assign(participant=rows["participant"].fillna(rows["proxy"]))
    return by_terms(in_force(rows, key, day.window.held_starts), [*key, "participant"])


def _none(day: RealTime) -> Transfers:
    return transfers([], [], [], NOWHERE, NOWHERE, 0, np.zeros((0, day.count)), 0)
