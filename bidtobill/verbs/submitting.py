"""BP-6 and BP-11: taking a participant's file, and saying at once what becomes of each bid."""

import hashlib
from pathlib import Path

import pandas as pd

from bidtobill.formats.case.case import Case
from bidtobill.formats.case.sheets import read_sheet
from bidtobill.formats.case.write import write_csv
from bidtobill.formats.files import inert_in_a_case
from bidtobill.market.bidding.status import Status
from bidtobill.market.errors import BadInput
from bidtobill.market.schema import stacked
from bidtobill.market.tables import CASE_TABLES, LAKE_TABLES
from bidtobill.verbs.bid_book import BID_TYPE, COLUMNS, Book


def submit(case: Case, file: Path, participant: str, now: pd.Timestamp) -> pd.DataFrame:
    """Keep the file in the case as a new version. Returns each bid's status in each market."""
    book, sheet = Book(case), read_sheet(file, str(file), COLUMNS)
    senders = pd.DataFrame({"participant": participant, "submitted_at": now}, sheet.cells.index)
    name, rows = book.read(sheet, senders)
    table, bids, words = name, rows, None
    if name == "confirmations":
        table, bids, words = "transactions", book.confirmed_by(rows, str(file)), rows
    kept = rows.dropna(axis=1, how="all")
    digest = hashlib.sha256(kept.to_csv(index=False).encode()).hexdigest()[:12]
    path = case.path / name / f"submitted-{now:%Y%m%dT%H%M%SZ}-{digest}.csv"
    if not path.exists() and (case.table(name)["submitted_at"] == now).any():
        raise BadInput(f"another submission is stamped {now}; give each its own time")
    found = stacked(
        [
            book.judge(table, own, snapshot, day, now, words).assign(
                market="da" if snapshot == "day_ahead" else "rt"
            )
            for snapshot in CASE_TABLES[table].snapshots
            for day, own in bids.groupby(book.days(bids, now))
        ]
    )
    write_csv(path, inert_in_a_case(kept))
    found = found.assign(bid_type=table, resource=found[BID_TYPE[table].resource])
    shown = LAKE_TABLES["bid_validation"].conform(found)
    shown = shown.sort_values("submitted_at", ascending=False, kind="stable")
    shown = shown.drop_duplicates(["market", "resource", "interval_start", "valid_from"])
    for column in shown.select_dtypes("datetimetz"):
        shown[column] = shown[column].dt.tz_convert(case.config.timezone)
    return shown.replace({"status": {Status.EVALUATING.value: Status.PASSED.value}})
