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
