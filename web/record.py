"""The case as the service holds it: read once, and again when someone else changes a file."""

import threading
from datetime import date
from pathlib import Path

import pandas as pd
from bidtobill.formats.case.case import Case
from bidtobill.formats.case.config import config_file
from bidtobill.formats.case.journal import Journal
from bidtobill.formats.case.sheets import files_in, listing, plain
from bidtobill.market.inputs import Inputs
from bidtobill.market.schema import Snapshot
from bidtobill.market.tables import CASE_TABLES
from bidtobill.market.tables.bids import BID_TABLES
from bidtobill.web.refusal import discreetly

from bidtobill.verbs.bid_book import Book

_ONLY_ADDED_TO = (*BID_TABLES, "confirmations", "withdrawals")


class SharedBook(Book):
    """For many threads, and for callers who may not read the case's faults."""

    def __init__(self, case: Case, lock: threading.RLock) -> None:
        super().__init__(case)
        self._lock = lock

    def table(self, name: str) -> pd.DataFrame:
        with self._lock, discreetly():
            return super().table(name)

    def inputs(self, snapshot: Snapshot, when: date) -> Inputs:
        with self._lock, discreetly():
            return super().inputs(snapshot, when)


class Record:
    def __init__(self, case: Case) -> None:
        self._lock, self._journal = threading.RLock(), Journal(case.path)
        self._book = SharedBook(case, self._lock)
        self._seen = self._files()

    @property
    def case(self) -> Case:
        return self._book.case

    def book(self) -> Book:
        with self._lock, discreetly():
            if (files := self._files()) != self._seen:
                case, config = self.case, config_file(self.case.path)
                case = case if files[config] == self._seen.get(config) else Case(case.path)
                self._book, self._seen = SharedBook(case, self._lock), files
            return self._book

    def standing(self, table: str) -> pd.DataFrame:
        """The bids that name no hour, whatever days they are valid for."""
        case = self.book().case
        moment = case.day(case.config.first_day).start
        with self._lock, discreetly():
            rows = case.table(table, (moment, moment + pd.Timedelta(hours=1)))
        return rows[rows["interval_start"].isna()]

    def keep(self, table: str, rows: pd.DataFrame, now: pd.Timestamp) -> None:
        """Write rows into the case. Each has a `note` that names its user."""
        with self._lock, discreetly():
            path = self._journal.append(table, rows, now)
            if table in _ONLY_ADDED_TO:
                self._book.add(table, rows)
                self._seen[path] = _version(path)

    def _files(self) -> dict[Path, tuple[int, int]]:
        entries = listing(self.case.path)
        paths = (path for name in CASE_TABLES for path in files_in(entries.get(plain(name), [])))
        return {path: _version(path) for path in (config_file(self.case.path), *paths)}


def _version(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_mtime_ns, status.st_size
