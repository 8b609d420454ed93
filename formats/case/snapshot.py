"""Taking the three snapshots of a day's inputs."""

from datetime import date

import pandas as pd
from bidtobill.formats.case.actual_status import actual_status
from bidtobill.formats.case.advance_offers import with_advance_offers
from bidtobill.formats.case.case import Case, without_places
from bidtobill.formats.case.day_faults import day_faults
from bidtobill.formats.case.entries import as_entered, names_unit, units_after
from bidtobill.formats.case.history import bid_close, forecast_inputs
from bidtobill.formats.case.journal import wait_for_submissions
from bidtobill.formats.case.outage_scheduler import with_scheduled_outages
from bidtobill.market.bidding.registration import as_registered, in_real_time
from bidtobill.market.clock import MarketDay, month_of
from bidtobill.market.errors import BadInput, Fault
from bidtobill.market.inputs import Inputs, until_in
from bidtobill.market.schema import Snapshot, Tables, stacked
from bidtobill.market.tables import CASE_TABLES
from bidtobill.market.timed import bids_for, in_force, unlapsed

_OTHER_MARKET = {"day_ahead": "rt", "real_time": "da"}
_MEASURED = ("actual_load", "actual_output", "events")
_EVER = pd.Timestamp(0, tz="UTC")


class NoInputs(BadInput):
    """The case is sound, but has nothing for this day yet."""


def take_snapshot(case: Case, snapshot: Snapshot, when: date) -> Inputs:
    """Validate and collect what the snapshot holds."""
    if (snapshot, when) in case.held:
        return case.held[snapshot, when]
    day = case.day(when)
    if when < case.config.first_day:
        raise NoInputs(Fault(f"{day} is before first_day, {case.config.first_day}", "case.toml"))
    until = _until(case, day) if snapshot == "real_time" else None
    wait_for_submissions(case.path)
    placed = _placed_tables(case, snapshot, day)
    if snapshot != "meter" and (faults := list(day_faults(placed, case, snapshot, day))):
        raise BadInput(*faults)
    tables = without_places(placed)
    if not len(tables["generators"]):
        raise BadInput(Fault("there is no generator", "generators"))
    if snapshot == "day_ahead":
        if case.config.settings.advance_offers or len(tables["capacity_suppliers"]):
            so_far = Inputs(snapshot, when, case.config, case.tariff, dict(tables))
            tables["offers"] = with_advance_offers(case, so_far)
        _require_bids(tables, day)
        if not _covers(tables["load_forecast"], "zone", day).any():
            tables |= forecast_inputs(case, day)
        if case.config.settings.open_from_actual:
            tables["actual_status"] = actual_status(case, day)
    if snapshot == "real_time" and (case.has_table("actual_load") or case.config.generator):
        _require_actual_load(tables["actual_load"], day, until or day.end)
    if snapshot == "real_time" and len(ahead := _reoffers_for_tomorrow(case, day)):
        tables["offers"] = stacked([tables["offers"], ahead])
    if until is not None:
        tables = {name: _known_by(name, rows, until) for name, rows in tables.items()}
    return Inputs(snapshot, when, case.config, case.tariff, tables, until)


def _reoffers_for_tomorrow(case: Case, day: MarketDay) -> pd.DataFrame:
    """Those submitted today, for the hours that real time looks ahead to.

    A fault in them is tomorrow's to report.
    """
    end = day.end + pd.Timedelta(hours=case.tariff["sre.hours"])
    try:
        rows = case.table("offers", (day.end, end))
    except BadInput:
        return pd.DataFrame()
    later = units_after(case.table("generators"), bid_close(case, day))
    rows = rows[~names_unit(case, "offers", rows, later)]
    is_new = rows["submitted_at"] > bid_close(case, day.plus(1))
    is_known = rows["interval_start"].notna() & (rows["submitted_at"] < day.end)
    return rows[is_known & ((rows["market"] == "rt") | (rows["market"].isna() & is_new))]


def load_known_until(case: Case, day: MarketDay) -> pd.Timestamp:
    """Where the day's actual load first has a gap; its end, if there is none or no such table."""
    if not case.has_table("actual_load") and not case.config.generator:
        return day.end
    return _first_gap(case.table("actual_load", (day.start, day.end)), day)


def _until(case: Case, day: MarketDay) -> pd.Timestamp | None:
    """A day that has run further than was asked is not taken back, unless it is made afresh."""
    if case.until is None or case.until >= day.end:
        return None
    stored = None if case.afresh else case.lake.read("rt_inputs", str(day))
    reached = day.start if stored is None else until_in(stored)
    return None if reached is None else max(case.until, reached)


def _known_by(name: str, rows: pd.DataFrame, moment: pd.Timestamp) -> pd.DataFrame:
    if name in _MEASURED:
        rows = rows[~(rows["interval_start"] >= moment)]
    if "submitted_at" in rows:
        rows = rows[~(rows["submitted_at"] >= moment)]
    return rows.reset_index(drop=True)


def snapshot_tables(case: Case, snapshot: Snapshot, day: MarketDay) -> Tables:
    return without_places(_placed_tables(case, snapshot, day))


def rows_for(rows: pd.DataFrame, snapshot: Snapshot, day: MarketDay) -> pd.DataFrame:
    """Less those of the other market, and standing bids whose validity misses the day."""
    if len(rows) and "market" in rows and snapshot in _OTHER_MARKET:
        rows = rows[rows["market"] != _OTHER_MARKET[snapshot]]
    if len(rows) and "expires_at" in rows:
        rows = unlapsed(rows, day.start, day.end)
    return rows


def _placed_tables(case: Case, snapshot: Snapshot, day: MarketDay) -> Tables:
    tables = case.placed_tables(
        {
            name: (
                _EVER if name == "service_events" else day.start,
                day.plus(table.days_after * (snapshot == "day_ahead")).end,
            )
            for name, table in CASE_TABLES.items()
            if snapshot in table.snapshots
        }
    )
    tables = {name: rows_for(rows, snapshot, day) for name, rows in tables.items()}
    close = bid_close(case, day)
    if snapshot != "day_ahead":
        close = day.start - pd.Timedelta(minutes=case.tariff["bids.real_time_close_min"])
    if len(confirmed := tables["registrations"]):
        tables["registrations"] = confirmed[~(confirmed["confirmed_at"] > close)]
        tables["generators"] = as_registered(tables["generators"], tables["registrations"])
    if snapshot == "real_time":
        tables["generators"] = in_real_time(tables["generators"])
    if "withdrawals" in tables and len(words := tables["withdrawals"]):
        last = bid_close(case, day) if snapshot == "day_ahead" else day.end
        tables["withdrawals"] = words[words["submitted_at"] <= last]
    if "curve_changes" in tables and len(curves := tables["curve_changes"]):
        holds = (curves["begins_at"] <= day.start) & (day.start < curves["ends_at"])
        tables["curve_changes"] = curves[holds]
    if snapshot == "meter":
        costs, rates = tables["iso_costs"], tables["voltage_support_rates"]
        tables["iso_costs"] = costs[costs["month"] == month_of(day.date)]
        tables["voltage_support_rates"] = rates[rates["year"] == day.date.year]
        if len(formed := tables["formation_costs"]):
            tables["formation_costs"] = formed[formed["from_month"] <= month_of(day.date)]
    if "events" in tables and case.has_table("events"):
        events = case.placed_tables({"events": None})["events"]
        begun = events["interval_start"]
        tables["events"] = events[
            (begun < day.end) & ((begun >= day.start) | (events["until"] > day.start))
        ]
    tables = as_entered(tables, case, snapshot, day)
    if len(tables.get("outage_requests", ())):
        return with_scheduled_outages(tables, snapshot, day, close)
    return tables


def _covers(rows: pd.DataFrame, key: str | list[str], day: MarketDay) -> pd.Series:
    return pd.Series(in_force(rows, key, day.intervals).present.any(axis=0), day.intervals)


def _require_bids(tables: dict[str, pd.DataFrame], day: MarketDay) -> None:
    if not len(bids_for(tables["offers"], day)):
        raise NoInputs(Fault(f"there is no day-ahead offer for {day}", "offers"))
    if not len(tables["load_bids"]) and not len(tables["transactions"]):
        raise NoInputs(Fault(f"there is no load bid for {day}", "load_bids"))


def _first_gap(actual_load: pd.DataFrame, day: MarketDay) -> pd.Timestamp:
    covered = _covers(actual_load, ["participant", "zone"], day)
    return day.end if covered.all() else covered.idxmin()


def _require_actual_load(rows: pd.DataFrame, day: MarketDay, until: pd.Timestamp) -> None:
    if (gap := _first_gap(rows, day)) < until:
        cause = (
            f"there is no load for {day.local(gap)}, so real time cannot run; "
            "`--through day-ahead` needs none"
        )
        more = ", and `--until` stops before it" if gap > day.start else ""
        raise NoInputs(Fault(cause + more, "actual_load"))
