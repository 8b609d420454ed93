"""Faults that show only on a given day. Finding them here lets `check` refuse what `run` would."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from bidtobill.formats.case.case import Case
from bidtobill.formats.case.relations import faults_at, stranded_buses
from bidtobill.market.arrays import Flags
from bidtobill.market.clock import INTERVAL_S, MarketDay
from bidtobill.market.errors import Fault
from bidtobill.market.reserves import demand_curve, following_largest_unit, has_demand_curve
from bidtobill.market.schema import Snapshot, Tables
from bidtobill.market.timed import in_force
from scipy import sparse
from scipy.sparse.linalg import splu


def day_faults(tables: Tables, case: Case, snapshot: Snapshot, day: MarketDay) -> Iterator[Fault]:
    """`tables` are a market's snapshot, with each row's place."""
    yield from _requirement_faults(tables["requirements"], case)
    if len(rows := tables.get("interface_limits", pd.DataFrame())):
        yield from _region_faults(rows.dropna(subset="reserve_region"), case)
    if len(rows := tables.get("curve_changes", pd.DataFrame())):
        yield from _curve_change_faults(rows, case)
    if len(rows := tables.get("events", pd.DataFrame())):
        is_today = (rows["kind"] == "off_curve") & (rows["interval_start"] < day.end)
        yield from _purchase_faults(rows[is_today], tables["requirements"], case, day)
    yield from _outage_faults(tables, case, day.hours if snapshot == "day_ahead" else day.intervals)


def _requirement_faults(rows: pd.DataFrame, case: Case) -> Iterator[Fault]:
    for (region, product), own in rows[rows["mw"] > 0].groupby(["region", "product"]):
        if has_demand_curve(case.tariff, region, product):
            demand_curve(case.tariff, region, product)
        else:
            yield from faults_at(
                own,
                "region",
                lambda r: f"the tariff has no {r['product']} requirement for {r['region']}",
            )
    for region, product in following_largest_unit(case.tariff):
        demand_curve(case.tariff, region, product)


def _region_faults(limits: pd.DataFrame, case: Case) -> Iterator[Fault]:
    for region, own in limits.groupby("reserve_region"):
        if has_demand_curve(case.tariff, str(region), "ten"):
            demand_curve(case.tariff, str(region), "ten")
        else:
            cause = f"the tariff has no ten requirement for {region}"
            yield from faults_at(own, "reserve_region", cause)


def _curve_change_faults(rows: pd.DataFrame, case: Case) -> Iterator[Fault]:
    for (region, product), own in rows.groupby(["region", "product"]):
        if not has_demand_curve(case.tariff, str(region), str(product)):
            yield from faults_at(own, "region", f"the tariff has no {product} curve for {region}")
    days = case.tariff["reserves.curve_change_days"]
    # By the calendar, so that a change of the clocks does not count.
    begins, ends = (
        rows[name].dt.tz_convert(case.config.timezone).dt.tz_localize(None)
        for name in ("begins_at", "ends_at")
    )
    too_long = rows[ends - begins > pd.Timedelta(days=days)]
    yield from faults_at(too_long, "ends_at", f"a change lasts at most {days} days")
    yield from _price_faults(rows, case)


def _purchase_faults(
    events: pd.DataFrame, requirements: pd.DataFrame, case: Case, day: MarketDay
) -> Iterator[Fault]:
    """Real time cannot take up a new requirement within the day."""
    if not len(events):
        return
    held = in_force(requirements, ["region", "product"], day.intervals)
    known = [*held.keys[held.numbers("mw", 0).any(axis=1)], *following_largest_unit(case.tariff)]
    unknown = events[~events["name"].isin([" ".join(key) for key in known])]
    cause = f"there is no such requirement on {day}; list it in requirements"
    yield from faults_at(unknown, "name", cause)
    yield from _price_faults(events, case)


def _price_faults(rows: pd.DataFrame, case: Case) -> Iterator[Fault]:
    """DA-17: reserve gives way before transmission does."""
    cap = case.tariff["transmission.shadow_price_cap"]
    outside = rows[(rows["price"] < 0) | (rows["price"] > cap)]
    yield from faults_at(outside, "price", f"a price for reserve is from 0 to {cap:,.0f}")


def _outage_faults(tables: Tables, case: Case, starts: pd.DatetimeIndex) -> Iterator[Fault]:
    """Each set of branches that is out together must leave one network, with a power flow."""
    branches, buses = tables["branches"], tables["buses"]
    causes, lasts = _outages(tables, starts)
    if not len(causes) and (branches["x_pu"] > 0).all():
        return
    for holds in np.unique(lasts, axis=1).T if len(causes) else [np.zeros(0, dtype=bool)]:
        rows = causes[holds]
        kept = branches[~branches["branch"].isin(rows["branch"])]
        if len(stranded := stranded_buses(buses, kept, case.config.reference_bus)):
            out = ", ".join(sorted(set(rows["branch"])))
            cause = (
                f"with {out} out, bus {stranded['bus'].iloc[0]!r} has no path to the reference bus"
            )
            for column, own in rows.groupby("column"):
                yield from faults_at(own, str(column), cause)
        elif (kept["x_pu"] < 0).any() and _is_singular(buses, kept):
            cause = "the reactances cancel, so the network has no power flow"
            yield from faults_at(kept[kept["x_pu"] < 0], "x_pu", cause)


def _outages(tables: Tables, starts: pd.DatetimeIndex) -> tuple[pd.DataFrame, Flags]:
    """The rows that take a branch out, and `[row, time]`, when each does."""
    planned = tables["branch_outages"]
    held = in_force(planned, "branch", starts)
    lasts = np.zeros((len(planned), len(starts)), dtype=bool)
    lasts[held.rows[held.flags("out")], np.nonzero(held.flags("out"))[1]] = True
    causes = planned.assign(column="branch")
    if "events" in tables and len(events := tables["events"]):
        trips = events[events["kind"] == "line_outage"]
        ends = starts + pd.Timedelta(seconds=INTERVAL_S)
        spans = [(ends > t.interval_start) & ~(starts >= t.until) for t in trips.itertuples()]
        causes = pd.concat([causes, trips.assign(branch=trips["name"], column="name")])
        lasts = np.vstack([lasts, *spans])
    return causes, lasts


def _is_singular(buses: pd.DataFrame, branches: pd.DataFrame) -> bool:
    names, count = pd.Index(buses["bus"]), len(branches)
    at = names.get_indexer(pd.concat([branches["from_bus"], branches["to_bus"]]))
    entries = np.repeat([1.0, -1.0], count), (np.tile(np.arange(count), 2), at)
    ends = sparse.csr_array(entries, (count, len(names)))[:, 1:]
    try:
        splu(sparse.csc_array(ends.T @ sparse.diags_array(1 / branches["x_pu"].to_numpy()) @ ends))
    except RuntimeError:
        return True
    return False
