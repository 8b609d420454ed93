"""Faults that take more than one cell to see."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from bidtobill.formats.case.cells import FILE, ROW
from bidtobill.market.config import CaseConfig
from bidtobill.market.errors import SHOWN_FAULTS, Fault, did_you_mean
from bidtobill.market.fleet import INTERMITTENT_FUELS
from bidtobill.market.reserves import SERVED_BY
from bidtobill.market.schema import CaseTable
from bidtobill.market.tables.grid import REGIONS
from bidtobill.market.tables.real_time import EVENT_SUBJECTS
from scipy import sparse
from scipy.sparse.csgraph import connected_components

_LEAST_X_PU = 1e-8
_REQUIREMENTS = [f"{region} {product}" for region in REGIONS for product in SERVED_BY]
_MEASURES = {
    "requested_mvar": "reactive_request",
    "delivered_mvar": "reactive_request",
    "hours": "condenser_run",
}
Lookup = Callable[[str], pd.DataFrame]


def faults_at(
    rows: pd.DataFrame, column: str, cause: str | Callable[[pd.Series], str]
) -> Iterator[Fault]:
    for _, row in rows.head(10 * SHOWN_FAULTS).iterrows() if len(rows) else ():
        yield Fault(
            cause if isinstance(cause, str) else cause(row), row[FILE], int(row[ROW]), column
        )


def table_faults(rows: pd.DataFrame, table: CaseTable, lookup: Lookup) -> Iterator[Fault]:
    key = list(table.key)
    if key and len(rows) > 1 and len(repeated := rows[rows.duplicated(key)]):
        same = ", ".join(name for name in key if repeated[name].notna().any())
        yield from faults_at(repeated, key[0], f"an earlier row has the same {same}")
    for column in table.columns:
        if column.refers and rows[column.name].notna().any():
            yield from _unknown(rows, column.name, column.refers, lookup)
    if table.name == "events":
        yield from _event_faults(rows, lookup)
    if table.name == "revenue_meter":
        is_load = ~rows["resource"].isin(lookup("generators")["generator"])
        unnamed = rows[is_load & rows["participant"].isna()]
        yield from faults_at(unnamed, "participant", "load needs its participant")
    if table.name == "outage_requests":
        yield from _request_faults(rows)
    if table.name == "interface_limits":
        unlimited = rows[rows["reserve_region"].notna() & rows["limit_mw"].isna()]
        yield from faults_at(unlimited, "limit_mw", "an interface into a reserve region needs one")
        lower = rows[rows["emergency_limit_mw"] < rows["limit_mw"]]
        yield from faults_at(lower, "emergency_limit_mw", "it cannot be below limit_mw")
    if table.name == "service_events":
        for name, kind in _MEASURES.items():
            yield from faults_at(
                rows[(rows["kind"] == kind) & rows[name].isna()], name, "a value is needed"
            )
    if table.name == "curve_changes":
        yield from _curve_faults(rows)
    if table.name == "iso_interchange":
        unpriced = rows[(rows["kind"] == "emergency_sale") & rows["price"].isna()]
        yield from faults_at(unpriced, "price", "a sale needs its price")
    for name in (name for name in ("month", "from_month") if name in rows):
        misspelt = rows[~rows[name].str.fullmatch(r"\d{4}-(0[1-9]|1[0-2])")]
        yield from faults_at(misspelt, name, "write a month like 2026-07")
    for name in (name for name in ("participant", "lse") if name in rows):
        reserved = rows[rows[name].str.startswith("ISO:", na=False)]
        yield from faults_at(reserved, name, "names that begin ISO: are reserved")


def _event_faults(rows: pd.DataFrame, lookup: Lookup) -> Iterator[Fault]:
    for kind, subject in EVENT_SUBJECTS.items():
        if subject and len(own := rows[rows["kind"] == kind]):
            yield from faults_at(own[own["name"].isna()], "name", "a value is needed")
            yield from _unknown(own, "name", (subject,), lookup)
    sized = rows[rows["kind"].isin(["derate", "demand_response"]) & rows["mw"].isna()]
    yield from faults_at(sized, "mw", "a value is needed")
    if len(manual := rows[rows["kind"] == "manual_mode"]):
        yield from _manual_faults(manual, lookup)
    bought = rows[rows["kind"] == "off_curve"]
    unnamed = bought[~bought["name"].isin(_REQUIREMENTS)]
    yield from faults_at(unnamed, "name", "write a region and a product, like NYCA ten")
    unstated = bought[bought["mw"].isna() & bought["price"].isna()]
    yield from faults_at(unstated, "mw", "give the MW to buy, the price to pay, or both")
    twice = bought[bought.duplicated(["interval_start", "name"])]
    yield from faults_at(twice, "name", "an earlier row buys the same from the same time")
    backwards = rows[rows["until"] <= rows["interval_start"]]
    yield from faults_at(backwards, "until", "it must be after interval_start")


def _manual_faults(rows: pd.DataFrame, lookup: Lookup) -> Iterator[Fault]:
    yield from faults_at(rows[~(rows["mw"] > 0)], "mw", "give its output, which is above zero")
    units = lookup("generators")
    is_other = units["demand_side"] | units["fuel"].str.lower().isin(INTERMITTENT_FUELS)
    others = rows[
        rows["name"].isin([*units["generator"][is_other], *lookup("storage")["generator"]])
    ]
    yield from faults_at(others, "name", "wind, sun, stores and loads have no manual mode")


def _curve_faults(rows: pd.DataFrame) -> Iterator[Fault]:
    backwards = rows[rows["ends_at"] <= rows["begins_at"]]
    yield from faults_at(backwards, "ends_at", "it must be after begins_at")
    for _, steps in rows.sort_values("shortage_mw").groupby(["region", "product", "begins_at"]):
        last = steps.tail(1)
        cause = "the last step has no end, so leave it blank"
        yield from faults_at(last.dropna(subset="shortage_mw"), "shortage_mw", cause)
        falling = steps[steps["price"].diff() < 0]
        yield from faults_at(falling, "price", "it must rise with the shortage")
        apart = steps[steps["ends_at"] != last["ends_at"].iloc[0]]
        yield from faults_at(apart, "ends_at", "a curve's steps must end together")


def _request_faults(rows: pd.DataFrame) -> Iterator[Fault]:
    unclear = rows[rows["generator"].isna() == rows["branch"].isna()]
    yield from faults_at(unclear, "generator", "name either a generator or a branch")
    backwards = rows[rows["ends_at"] <= rows["begins_at"]]
    yield from faults_at(backwards, "ends_at", "it must be after begins_at")


def _unknown(
    rows: pd.DataFrame, name: str, refers: tuple[str, ...], lookup: Lookup
) -> Iterator[Fault]:
    targets = [target.split(".") for target in refers]
    known = {v for table, column in targets for v in lookup(table)[column].unique().tolist()}
    if not (unknown := set(rows[name].dropna().unique().tolist()) - known):
        return
    where = " or ".join(dict.fromkeys(table for table, _ in targets))
    what = targets[0][1] if len(targets) == 1 else "name"
    yield from faults_at(
        rows[rows[name].isin(unknown)],
        name,
        lambda row: (
            f"unknown {what} {row[name]!r}: it is not in {where}{did_you_mean(row[name], known)}"
        ),
    )


def network_faults(
    config: CaseConfig, buses: pd.DataFrame, branches: pd.DataFrame
) -> Iterator[Fault]:
    yield from faults_at(
        branches[branches["x_pu"].abs() < _LEAST_X_PU], "x_pu", "reactance cannot be zero"
    )
    loops = branches[branches["from_bus"] == branches["to_bus"]]
    yield from faults_at(loops, "to_bus", "a branch cannot end where it begins")
    names, reference = pd.Index(buses["bus"].unique()), config.reference_bus
    if reference not in names:
        cause = f"reference_bus {reference!r} is not in buses{did_you_mean(reference, names)}"
        yield Fault(cause, "case.toml")
        return
    if branches[["from_bus", "to_bus"]].isin(set(names)).all(axis=None):
        yield from faults_at(
            stranded_buses(buses, branches, reference),
            "bus",
            lambda row: f"bus {row['bus']!r} has no path to the reference bus {reference!r}",
        )


def stranded_buses(buses: pd.DataFrame, branches: pd.DataFrame, reference: str) -> pd.DataFrame:
    if not len(branches):
        return buses[buses["bus"] != reference]
    names = pd.Index(buses["bus"].unique())
    ends = tuple(names.get_indexer(branches[end]) for end in ("from_bus", "to_bus"))
    links = sparse.coo_array((np.ones(len(branches)), ends), shape=(len(names),) * 2)
    _, island = connected_components(links, directed=False)
    return buses[buses["bus"].isin(names[island != island[names.get_loc(reference)]])]
