"""What the monthly charges are worked out from: the snapshots of the days that are billed."""

import json
import warnings
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise

import pandas as pd
from bidtobill.formats.case.case import Case
from bidtobill.formats.case.snapshot import take_snapshot
from bidtobill.formats.lake.store import Artifact, Stored
from bidtobill.market.errors import BadInput, Notice
from bidtobill.market.inputs import Inputs
from bidtobill.market.schema import Tables, stacked
from bidtobill.market.tables import SNAPSHOT_PREFIX
from bidtobill.market.tables.settlement import MONTHLY_INPUTS

MONTHLY = [table.name for table in MONTHLY_INPUTS]


def holds_monthly_inputs(snapshot: Stored) -> bool:
    """The first release's snapshots do not, and their lineage has no `given`."""
    return "given" in snapshot.lineage


def monthly_inputs(case: Case, days: Sequence[tuple[Stored, Inputs]]) -> Tables:
    """Each event as the day that it falls on saw it, and the other tables as the last day did."""
    held = [inputs for snapshot, inputs in days if holds_monthly_inputs(snapshot)]
    if not held:
        tables = case.tables(dict.fromkeys(MONTHLY))
    else:
        tables = {name: held[-1][name] for name in MONTHLY} | {"service_events": _events(held)}
        if held[-1].date < days[-1][1].date:
            events = case.table("service_events", (held[-1].day.end, days[-1][1].day.end))
            tables["service_events"] = stacked([tables["service_events"], events])
        _say_if_edited(case, held[-1], tables)
    units = stacked([inputs["generators"] for _, inputs in days])
    units = units.drop_duplicates("generator", keep="last")
    tables["participants"] = days[-1][1]["participants"]
    return {
        name: rows[rows["generator"].isin(units["generator"])] if "generator" in rows else rows
        for name, rows in {**tables, "generators": units}.items()
    }


def _events(days: list[Inputs]) -> pd.DataFrame:
    parts = [days[0]["service_events"]]
    for before, inputs in pairwise(days):
        events = inputs["service_events"]
        parts.append(events[events["interval_start"] >= before.day.end])
    return stacked(parts)


def _say_if_edited(case: Case, last: Inputs, tables: Tables) -> None:
    def version(name: str, rows: pd.DataFrame) -> str:
        rows = rows[rows["interval_start"] < last.day.end] if "interval_start" in rows else rows
        return Artifact({SNAPSHOT_PREFIX + name: rows}).version

    with suppress(BadInput):
        now = take_snapshot(case, "meter", last.date)
        if edited := [n for n in MONTHLY if version(n, now[n]) != version(n, tables[n])]:
            message = (
                f"The case's {', '.join(edited)} changed after {last.date:%Y-%m} was settled, and "
                "this invoice leaves that out. To bill it, run the month's days and bill again."
            )
            warnings.warn(message, Notice, stacklevel=2)


def owners(days: Sequence[Inputs]) -> pd.DataFrame:
    """Whose each generator was, on each day."""
    columns = ["generator", "participant"]
    return stacked([own["generators"][columns].assign(market_day=own.date) for own in days])


def inputs_table(tables: Tables) -> pd.DataFrame:
    rows = [
        (name, json.dumps(row, default=str))
        for name in MONTHLY
        for row in tables[name].astype(object).where(tables[name].notna(), None).to_dict("records")
    ]
    return pd.DataFrame(rows, columns=["name", "content"])
