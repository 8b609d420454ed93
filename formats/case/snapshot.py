"""Taking the three snapshots of a day's inputs."""

from datetime import date

import pandas as pd
from bidtobill.formats.case.case import Case, without_places
from bidtobill.formats.case.day_faults import day_faults
from bidtobill.formats.case.history import forecast_inputs
from bidtobill.market.clock import MarketDay
from bidtobill.market.errors import BadInput, Fault
from bidtobill.market.inputs import Inputs
from bidtobill.market.schema import Snapshot, Tables
from bidtobill.market.tables import CASE_TABLES
from bidtobill.market.timed import in_force

_OTHER_MARKET = {"day_ahead": "rt", "real_time": "da"}


class NoInputs(BadInput):
    """The case is sound, but has nothing for this day yet."""


def take_snapshot(case: Case, snapshot: Snapshot, when: date) -> Inputs:
    """Validate and collect what the snapshot holds."""
    if (snapshot, when) in case.held:
        return case.held[snapshot, when]
    day = case.day(when)
    if when < case.config.first_day:
        raise NoInputs(Fault(f"{day} is before first_day, {case.config.first_day}", "case.toml"))
    placed = _placed_tables(case, snapshot, day)
    if snapshot != "meter" and (faults := list(day_faults(placed, case, snapshot, day))):
        raise BadInput(*faults)
    tables = without_places(placed)
    if not len(tables["generators"]):
        raise BadInput(Fault("there is no generator", "generators"))
    if snapshot == "day_ahead":
        _require_bids(tables, day)
        if not _covers(tables["load_forecast"], "zone", day).any():
            tables |= forecast_inputs(case, day)
    if snapshot == "real_time" and (case.has_table("actual_load") or case.config.generator):
        _require_actual_load(tables["actual_load"], day)
    return Inputs(snapshot, when, case.config, case.tariff, tables)


def snapshot_tables(case: Case, snapshot: Snapshot, day: MarketDay) -> Tables:
    return without_places(_placed_tables(case, snapshot, day))


def _placed_tables(case: Case, snapshot: Snapshot, day: MarketDay) -> Tables:
    tables = case.placed_tables(
        {
            name: (day.start, day.plus(table.days_after * (snapshot == "day_ahead")).end)
            for name, table in CASE_TABLES.items()
            if snapshot in table.snapshots
        }
    )
    for name, rows in tables.items():
        if "market" in rows and snapshot in _OTHER_MARKET:
            tables[name] = rows[rows["market"] != _OTHER_MARKET[snapshot]]
    if "events" in tables and case.has_table("events"):
        events = case.placed_tables({"events": None})["events"]
        begun = events["interval_start"]
        tables["events"] = events[
            (begun < day.end) & ((begun >= day.start) | (events["until"] > day.start))
        ]
    return tables


def _covers(rows: pd.DataFrame, key: str | list[str], day: MarketDay) -> pd.Series:
    return pd.Series(in_force(rows, key, day.intervals).present.any(axis=0), day.intervals)


def _require_bids(tables: dict[str, pd.DataFrame], day: MarketDay) -> None:
    if not len(tables["offers"]):
        raise NoInputs(Fault(f"there is no day-ahead offer for {day}", "offers"))
    if not len(tables["load_bids"]) and not len(tables["transactions"]):
        raise NoInputs(Fault(f"there is no load bid for {day}", "load_bids"))


def _require_actual_load(rows: pd.DataFrame, day: MarketDay) -> None:
    covered = _covers(rows, ["participant", "zone"], day)
    if not covered.all():
        cause = (
            f"there is no load for {day.local(covered.idxmin())}, so real time cannot run; "
            "`--through day-ahead` needs none"
        )
        raise NoInputs(Fault(cause, "actual_load"))
