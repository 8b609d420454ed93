"""Values that make no sense in their row. The case still runs, so `check` only names them."""

from collections.abc import Iterator
from operator import itemgetter

import pandas as pd
from bidtobill.formats.case.relations import faults_at
from bidtobill.market.errors import Fault
from bidtobill.market.schema import Tables
from bidtobill.market.tables import CASE_TABLES
from bidtobill.market.tables.real_time import EVENT_SUBJECTS

_Finding = tuple[str, str, pd.Series, str]  # table, column, its odd rows, why
_SIZED_EVENTS = ["derate", "curtail", "demand_response", "off_curve", "manual_mode"]


def oddities(tables: Tables) -> Iterator[Fault]:
    """`tables` have each row's place. One that is left out counts as empty."""
    every = {name: tables.get(name, table.conform()) for name, table in CASE_TABLES.items()}
    for name, column, is_odd, why in (*_unused(every), *_contradictory(every)):
        key = next(c.name for c in CASE_TABLES[name].columns if c.kind == "text")
        if is_odd.any():
            rows = every[name][is_odd]
            yield from faults_at(
                rows.assign(said=rows[key] + f": {why}"), column, itemgetter("said")
            )


def _unused(tables: Tables) -> Iterator[_Finding]:
    rows = tables["events"]
    is_action = rows["kind"].map(EVENT_SUBJECTS).isna() & (rows["kind"] != "off_curve")
    yield (
        "events",
        "name",
        is_action & rows["name"].notna(),
        "this kind takes no name; it is not used",
    )
    is_odd = ~rows["kind"].isin(_SIZED_EVENTS) & (rows["mw"] > 0)
    yield "events", "mw", is_odd, "it has no size; this is not used"
    is_odd = ~rows["kind"].isin(["demand_response", "off_curve"]) & rows["price"].notna()
    yield "events", "price", is_odd, "it has no price; this is not used"
    rows = tables["offers"]
    is_odd = (rows["mode"] == "iso_flexible") & (rows["self_mw"].fillna(0) != 0)
    yield "offers", "self_mw", is_odd, "an iso_flexible offer has no schedule; this is not used"
    rows = tables["transactions"]
    is_inside = ~rows[["source", "sink"]].isin(set(tables["proxies"]["proxy"])).any(axis=1)
    is_odd = is_inside & rows["firm"] & rows["price"].notna()
    yield (
        "transactions",
        "price",
        is_odd,
        "an internal firm contract has no price; this is not used",
    )
    is_odd = rows["firm"] & (rows["priority"] != 1)
    yield "transactions", "priority", is_odd, "a firm one has no priority; this is not used"
    rows = tables["interface_limits"]
    is_odd = rows["emergency_limit_mw"].notna() & rows["reserve_region"].isna()
    yield "interface_limits", "emergency_limit_mw", is_odd, "it has no region; this is not used"
    rows = tables["pars"]
    is_odd = rows["optimized"] & rows["schedule_mw"].notna()
    yield "pars", "schedule_mw", is_odd, "an optimized PAR has no schedule; this is not used"
    rows = tables["par_shares"]
    is_odd = ~rows["branch"].isin(tables["pars"]["branch"])
    yield "par_shares", "branch", is_odd, "it is not in pars; this is not used"
    held = tables["pars"]["branch"][~tables["pars"]["optimized"]]
    yield "par_shares", "share", ~is_odd & ~rows["branch"].isin(held), "an optimized PAR has none"
    rows = tables["iso_interchange"]
    is_odd = (rows["kind"] != "emergency_sale") & rows["price"].notna()
    yield "iso_interchange", "price", is_odd, "a payback is in kind; this is not used"
    rows, deals = tables["checkouts"], tables["transactions"]
    is_odd = rows["transaction"].isin(deals["transaction"][is_inside])
    yield "checkouts", "transaction", is_odd, "it crosses no border; this is not used"
    rows = tables["service_events"]
    is_odd = ~rows["kind"].isin(["steady_state_failure", "reactive_request"]) & (
        rows["replacement_cost"] != 0
    )
    yield "service_events", "replacement_cost", is_odd, "only a steady-state failure has one"
    rows = tables["enrolments"]
    is_odd = (rows["program"] == "edrp") & rows["price"].notna()
    yield "enrolments", "price", is_odd, "the program sets its price; this is not used"
    known = {*tables["enrolments"]["resource"], *tables["demand_reductions"]["bid"]}
    is_odd = ~tables["verified_reductions"]["bid"].isin(known)
    yield "verified_reductions", "bid", is_odd, "no bid or resource has this name; this is not used"
    rows = tables["outage_requests"]
    is_odd = rows["branch"].notna() & (rows["limit_mw"] > 0)
    yield "outage_requests", "limit_mw", is_odd, "a branch is out or in; this is not used"
    rows = tables["local_rule_units"]
    is_odd = ~rows["rule"].isin(tables["local_rules"]["rule"])
    yield "local_rule_units", "rule", is_odd, "local_rules has no such rule"


def _contradictory(tables: Tables) -> Iterator[_Finding]:
    rows = tables["storage"]
    yield (
        "storage",
        "min_mwh",
        rows["min_mwh"] > rows["max_mwh"],
        "it is above max_mwh, which holds",
    )
    is_odd = ~rows["initial_mwh"].between(rows["min_mwh"], rows["max_mwh"])
    yield "storage", "initial_mwh", is_odd, "it is outside the store's limits, which hold"
    rows = tables["generators"]
    edges = rows[["forbidden_low_mw", "forbidden_high_mw"]]
    is_odd = edges.notna().any(axis=1) & ~(rows["forbidden_low_mw"] < rows["forbidden_high_mw"])
    yield "generators", "forbidden_high_mw", is_odd, "a region needs a low edge and a higher one"
    rows = tables["unit_status"]
    is_odd = ~rows["online"] & (rows["mw"].fillna(0) != 0)
    yield "unit_status", "mw", is_odd, "it is off line, so its output counts as 0"
    rows = tables["revenue_meter"]
    owner = rows["resource"].map(tables["generators"].set_index("generator")["participant"])
    is_odd = owner.notna() & rows["participant"].notna() & (rows["participant"] != owner)
    yield "revenue_meter", "participant", is_odd, "that is not its owner, who is paid"
    rows = tables["branches"]
    is_odd = rows["emergency_limit_mw"] < rows["limit_mw"]
    yield "branches", "emergency_limit_mw", is_odd, "it is below the normal limit"
    yield (
        "branches",
        "crm_mw",
        rows["crm_mw"] > rows["limit_mw"],
        "it leaves the branch no limit to use",
    )
    for name, one, other in (("tccs", "source", "sink"), ("dc_ties", "from_bus", "to_bus")):
        yield name, other, tables[name][one] == tables[name][other], "it ends where it begins"
    rows = tables["weather"]
    yield "weather", "low_f", rows["low_f"] > rows["high_f"], "it is above the day's high"
