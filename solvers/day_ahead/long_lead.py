"""DA-19: the assessment of days 2 to 7, and the long starts that it orders and aborts."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from bidtobill.market.arrays import NEGLIGIBLE_MW, Flags, Floats, Ints
from bidtobill.market.bidding.advance import valid_on
from bidtobill.market.clock import MarketDay
from bidtobill.market.errors import RunFailed
from bidtobill.market.fleet import Fleet
from bidtobill.market.offers import Offers
from bidtobill.market.reserves import STATEWIDE
from bidtobill.market.schema import Tables, stacked
from bidtobill.market.tables import LAKE_TABLES
from bidtobill.market.timed import in_force
from bidtobill.solvers.day_ahead.binding import as_bound
from bidtobill.solvers.day_ahead.day import DayAhead
from bidtobill.solvers.day_ahead.opening import notice_h, posting_time

_HOUR = pd.Timedelta(hours=1)


class _Terms(NamedTuple):
    """By unit, over one day's offers."""

    size_mw: Floats
    start_cost: Floats
    commitment_cost: Floats

    @classmethod
    def of(cls, offers: Offers, fleet: Fleet) -> "_Terms":
        uol_mw = offers.uol_mw
        start_cost = offers.start_cost(np.full_like(uol_mw, np.inf)).max(axis=1)
        return cls(
            np.where(fleet.intermittent, uol_mw.mean(axis=1), uol_mw.max(axis=1)),
            start_cost,
            start_cost + offers.min_gen_cost.max(axis=1) * fleet.min_run_h,
        )


def due_today(day: DayAhead) -> Flags:
    """`[unit, hour]`: where a long start that was ordered earlier reaches its minimum."""
    due = np.zeros_like(day.offers.offered)
    starts = _under_way(day)
    starts = starts[starts["needed_at"] < day.inputs.day.end]
    hour = day.inputs.day.hour_of(starts["needed_at"]).clip(0)
    due[day.fleet.names.get_indexer(starts["generator"]), hour] = True
    return due


def assess(day: DayAhead, on: Flags) -> Tables:
    """Table 8-1 for each later day. Long-lead units start for reliability, never for economy."""
    inputs, fleet = day.inputs, day.fleet
    posted = posting_time(inputs)
    lead_h = notice_h(inputs, fleet, day.opening.hours)
    is_cold = (lead_h > inputs.tariff["reliability.long_lead_h"]) & ~on[:, -1]
    today = _Terms.of(day.offers, fleet)
    starts = _under_way(day).set_index("generator")
    starts["status"] = np.where(starts["needed_at"] < inputs.day.end, "completed", "aborted")
    # One that completes today and stops needs a new start, which tomorrow is the first to order.
    is_done = fleet.names.isin(starts.index[starts["status"] == "completed"])
    planned = np.zeros(len(fleet), dtype=bool)
    rows, bound = [], [_still_bound(day)]
    for peak_at, peak_mw in _peaks(day).items():
        at = pd.DatetimeIndex([peak_at])
        terms, offered = _terms_on(day, peak_at, today, is_cold)
        size_mw, start_cost, cost = terms
        limit = in_force(inputs["generator_outages"], "generator", at, fleet.names)
        able_mw = np.fmin(size_mw, limit.numbers("limit_mw")[:, 0])
        row = _balance(day, at, peak_mw, size_mw[~is_cold].sum(), able_mw[~is_cold].sum())
        ahead_h = (peak_at - posted) / _HOUR
        begun = fleet.names.isin(starts.index[starts["needed_at"] <= peak_at]) & ~is_done
        is_in_time = begun | (lead_h <= ahead_h - 24 * is_done)
        able = np.flatnonzero(is_cold & ~planned & (able_mw > 0) & is_in_time)
        # What a start under way has cost so far is paid whether or not it goes on.
        sunk = (fleet.names.isin(starts.index) & ~is_done) * start_cost
        short_mw = -row["surplus_mw"] - able_mw[planned].sum()
        for unit in able[_cheapest_cover(able_mw[able], (cost - sunk)[able], short_mw)]:
            planned[unit], name = True, fleet.names[unit]
            if name in starts.index and not is_done[unit]:
                starts.loc[name, "status"] = "starting"
            elif lead_h[unit] > ahead_h - 24:
                begins = peak_at - lead_h[unit] * _HOUR
                starts.loc[name] = [begins, peak_at, "starting", start_cost[unit], 0.0]
                bound += [] if offered is None else [offered[offered["generator"] == name]]
        rows.append(row | {"long_lead_mw": able_mw[planned].sum()})
    starts = LAKE_TABLES["long_lead_starts"].conform(starts.reset_index())
    done = (posted - starts["began_at"]) / (starts["needed_at"] - starts["began_at"])
    starts["share_done"] = done.clip(0, 1).round(6).mask(starts["status"] == "completed", 1)
    kept = stacked(bound)
    return {
        "reliability_assessment": pd.DataFrame(rows),
        "long_lead_starts": starts,
        "long_lead_offers": kept[
            kept["generator"].isin(starts["generator"][starts["status"] != "aborted"])
        ],
    }


def _terms_on(
    day: DayAhead, peak_at: pd.Timestamp, today: _Terms, is_cold: Flags
) -> tuple[_Terms, pd.DataFrame | None]:
    """MST 4.2.4: a later day's terms, and its offers if they count.

    The dispatch day's stand in for a unit that has none yet, but no long start goes without a bid.
    """
    inputs, fleet = day.inputs, day.fleet
    if not inputs.settings.advance_offers:
        return today, None
    later = MarketDay(peak_at.tz_convert(inputs.config.timezone).date(), inputs.config.timezone)
    valid = valid_on(inputs["offers"], inputs, later.date)
    offers, _ = as_bound(valid, day.bound_offers, fleet, later.hours)
    own, counts = _Terms.of(offers, fleet), offers.offered.any(axis=1) | is_cold
    size_mw = np.where(is_cold & ~offers.available[:, later.hours.get_loc(peak_at)], 0, own.size_mw)
    terms = _Terms(*np.where(counts, own._replace(size_mw=size_mw), today))
    return terms, offers.table(fleet, later.hours)


def _still_bound(day: DayAhead) -> pd.DataFrame:
    if not len(rows := day.bound_offers):
        return rows
    rows = rows[rows["generator"].isin(day.fleet.names)]
    unit, hour = (
        day.fleet.names.get_indexer(rows["generator"]),
        day.inputs.day.hour_of(rows["interval_start"]),
    )
    stands = np.pad(day.as_bid[1], [(0, 0), (0, 1)])
    return rows.assign(stands=stands[unit, hour.clip(max=stands.shape[1] - 1)])


def _under_way(day: DayAhead) -> pd.DataFrame:
    starts = LAKE_TABLES["long_lead_starts"].conform(day.history.long_lead_starts)
    return starts[(starts["status"] == "starting") & starts["generator"].isin(day.fleet.names)]


def _peaks(day: DayAhead) -> pd.Series:
    total = day.forecast("load_outlook").groupby("interval_start")["mw"].sum()
    return total[total.groupby(total.index.tz_convert(day.inputs.config.timezone).date).idxmax()]


def _balance(
    day: DayAhead, at: pd.DatetimeIndex, peak_mw: float, installed_mw: float, able_mw: float
) -> dict:
    outlook, needed = in_force(day.inputs["capacity_outlook"], "name", at), day.requirements
    unavailable, imports = (
        outlook.numbers(c, 0).sum() for c in ("unavailable_mw", "net_import_mw")
    )
    reserves = (needed.region == STATEWIDE) & (needed.product != "regulation")
    reserve_mw, capability = needed.mw[reserves].max(initial=0), able_mw - unavailable + imports
    figures = {
        "installed_mw": installed_mw,
        "outage_mw": installed_mw - able_mw,
        "unavailable_mw": unavailable,
        "net_import_mw": imports,
        "capability_mw": capability,
        "peak_mw": peak_mw,
        "reserve_mw": reserve_mw,
        "surplus_mw": capability - peak_mw - reserve_mw,
    }
    when = {"day": at[0].tz_convert(day.inputs.config.timezone).date(), "peak_at": at[0]}
    return when | {name: round(float(mw), 3) for name, mw in figures.items()}


def _cheapest_cover(mw: Floats, cost: Floats, short_mw: float) -> Ints:
    """The least costly set that makes up the shortfall; all of them if none does."""
    if short_mw <= NEGLIGIBLE_MW or mw.sum() <= short_mw:
        return np.flatnonzero(np.full(len(mw), short_mw > NEGLIGIBLE_MW))
    from scipy.optimize import LinearConstraint, milp

    enough = LinearConstraint(mw[None], lb=short_mw)
    found = milp(np.maximum(cost, 1), constraints=enough, integrality=1, bounds=(0, 1))
    if not found.success:
        raise RunFailed(f"the choice of long-lead starts ended with: {found.message}")
    return np.flatnonzero(found.x > 0.5)
