"""BP-6 and BP-11: taking a participant's file, and saying at once what becomes of each bid."""

import hashlib
from dataclasses import replace
from datetime import date
from pathlib import Path

import pandas as pd

from bidtobill.assets.bids import floored
from bidtobill.formats.case.case import Case
from bidtobill.formats.case.cells import FILE, ROW, typed
from bidtobill.formats.case.relations import faults_at, table_faults
from bidtobill.formats.case.sheets import read_sheet
from bidtobill.formats.case.snapshot import snapshot_tables
from bidtobill.formats.case.write import write_csv
from bidtobill.formats.lake.context import Earlier
from bidtobill.market.bidding.close import close_bids
from bidtobill.market.bidding.confirmation import other_parties
from bidtobill.market.bidding.status import Status
from bidtobill.market.errors import BadInput, Fault
from bidtobill.market.inputs import Inputs
from bidtobill.market.schema import Snapshot, stacked
from bidtobill.market.tables import CASE_TABLES

# The first of these columns that a file has says what it holds.
_TABLE_WITH = {
    "confirms": "confirmations",
    "generator": "offers",
    "transaction": "transactions",
    "lse": "demand_reductions",
    "bid": "load_bids",
}


def submit(case: Case, file: Path, participant: str, now: pd.Timestamp) -> pd.DataFrame:
    """Keep the file in the case as a new version. Returns each bid's status in each market."""
    name, rows = _read(case, file, participant)
    rows = rows.assign(submitted_at=now)
    if name == "transactions":
        # Whatever its file says, a bidder does not speak for another's generator.
        rows["confirmed"] &= other_parties(_registry(case), rows).isna().all(axis=1)
    bids = _confirmed_by(case, rows, str(file)) if name == "confirmations" else rows
    kept = rows.dropna(axis=1, how="all")
    digest = hashlib.sha256(kept.to_csv(index=False).encode()).hexdigest()[:12]
    path = case.path / name / f"submitted-{now:%Y%m%dT%H%M%SZ}-{digest}.csv"
    if not path.exists() and (case.table(name)["submitted_at"] == now).any():
        raise BadInput(f"another submission is stamped {now}; give each its own time")
    statuses = [
        _statuses(case, name, rows, snapshot, day)
        for snapshot in CASE_TABLES[name].snapshots
        for day in _days(case, bids, now)
    ]
    write_csv(path, kept)
    shown = stacked(statuses).sort_values("submitted_at", ascending=False, kind="stable")
    shown = shown.drop_duplicates(["market", "resource", "interval_start"])
    for column in ("interval_start", "submitted_at"):
        shown[column] = shown[column].dt.tz_convert(case.config.timezone)
    return shown.replace({"status": {Status.EVALUATING.value: Status.PASSED.value}})


def _read(case: Case, file: Path, participant: str) -> tuple[str, pd.DataFrame]:
    columns = {column for name in _TABLE_WITH.values() for column in CASE_TABLES[name].names}
    sheet = read_sheet(file, str(file), columns)
    cells = sheet.cells.drop(columns="submitted_at", errors="ignore")
    name = next((table for column, table in _TABLE_WITH.items() if column in cells), None)
    if name is None or not len(cells):
        raise BadInput(
            Fault(
                "it holds no offers, load bids, transactions, reductions or confirmations",
                str(file),
            )
        )
    if "participant" not in cells:
        cells = cells.assign(participant=participant)
    table = CASE_TABLES[name]
    rows, faults = typed(replace(sheet, cells=cells), table, case.config.timezone)
    rows["participant"] = rows["participant"].fillna(participant)
    faults += table_faults(rows, table, case.table)
    others = rows[rows["participant"] != participant]
    faults += faults_at(others, "participant", lambda _: f"this is {participant}'s submission")
    if faults:
        raise BadInput(*faults)
    return name, rows.drop(columns=[FILE, ROW])


def _registry(case: Case) -> Inputs:
    tables = case.tables(dict.fromkeys(["generators", "buses", "hubs", "proxies"]))
    return Inputs("day_ahead", case.config.first_day, case.config, case.tariff, tables)


def _confirmed_by(case: Case, words: pd.DataFrame, file: str) -> pd.DataFrame:
    """The transactions that these confirmations are for."""
    participant, now = words[["participant", "submitted_at"]].iloc[0]
    bids = case.table("transactions")
    bids = bids[bids["transaction"].isin(words["confirms"]) & ~(bids["submitted_at"] > now)]
    bids = bids[(other_parties(_registry(case), bids) == participant).any(axis=1)]
    if unknown := sorted(set(words["confirms"]) - set(bids["transaction"])):
        causes = (
            f"no transaction {name!r} is bid at a generator of {participant}'s" for name in unknown
        )
        raise BadInput(*(Fault(cause, file, column="confirms") for cause in causes))
    return bids


def _days(case: Case, rows: pd.DataFrame, now: pd.Timestamp) -> list[date]:
    """The days that timed rows are for, and for standing rows the next day still open."""
    days = set(rows["interval_start"].dropna().dt.tz_convert(case.config.timezone).dt.date)
    if rows["interval_start"].isna().any():
        today = case.day(now.tz_convert(case.config.timezone).date())
        is_closed = now > today.at(case.tariff["bids.day_ahead_close"])
        days.add(today.plus(1 + is_closed).date)
    return sorted(days, reverse=True)


def _statuses(
    case: Case, name: str, rows: pd.DataFrame, snapshot: Snapshot, when: date
) -> pd.DataFrame:
    day, now = case.day(when), rows["submitted_at"].iloc[0]
    if "interval_start" in rows:
        start = rows["interval_start"]
        rows = rows[start.isna() | ((start >= day.start) & (start < day.end))]
    if "market" in rows:
        rows = rows[rows["market"] != ("rt" if snapshot == "day_ahead" else "da")]
    inputs = Inputs(snapshot, when, case.config, case.tariff, snapshot_tables(case, snapshot, day))
    earlier = inputs[name][inputs[name]["submitted_at"] != now]
    inputs = replace(inputs, tables={**inputs.tables, name: stacked([earlier, rows])})
    found = close_bids(floored(inputs, Earlier(case.lake, "pass_6", when))[0])["bid_validation"]
    if name == "confirmations":
        return found[
            (found["bid_type"] == "transactions") & found["resource"].isin(rows["confirms"])
        ]
    return found[(found["bid_type"] == name) & (found["submitted_at"] == now)]
