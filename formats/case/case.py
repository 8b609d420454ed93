"""A case folder, read and validated one window of time at a time."""

from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import dataclass, replace
from datetime import date
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import pandas as pd
from bidtobill.formats.case.cells import FILE, ROW, typed
from bidtobill.formats.case.config import read_config
from bidtobill.formats.case.relations import network_faults, table_faults
from bidtobill.formats.case.sheets import Window, files_in, listing, misnamed, plain, read_sheet
from bidtobill.formats.example.generator import generated_rows
from bidtobill.formats.lake.store import Block, Lake, Stored
from bidtobill.market.clock import MarketDay
from bidtobill.market.errors import BadInput, Fault
from bidtobill.market.inputs import Inputs
from bidtobill.market.schema import CaseTable, Tables, integer, stacked, text
from bidtobill.market.tables import CASE_TABLES
from bidtobill.market.tariff import Tariff

_Parsed = tuple[pd.DataFrame, list[Fault]]


@dataclass(frozen=True)
class Intent:
    """Why a run is made, and whether it is to redo what is current or posted."""

    reason: str | None = None
    force: bool = False


class Case:
    def __init__(
        self,
        path: Path | str,
        settings: Mapping[str, Any] | None = None,
        block: Block | None = None,
        intent: Intent | None = None,
    ) -> None:
        """`settings` override the `[settings]` of `case.toml`."""
        self.path = Path(path).resolve()
        self.block, self.intent = block, intent or Intent()
        self.overridden = dict(settings or {})
        self.config = read_config(Path(path), self.overridden)
        self.tariff = Tariff.named(self.config.tariff, self.config.overrides)
        # Snapshots that a run has just validated, for its steps to take without reading again.
        self.held: dict[tuple[str, date], Inputs] = {}
        # What a run asks of real time: to stop at a time, to take up no saved state, and on
        # which day not to look at the next, because another process is making it.
        self.until: pd.Timestamp | None = None
        self.afresh = False
        self.blind_on: date | None = None
        # The first release averaged an hour's rows of past load, whatever their lengths.
        self.averages_rows = False
        self.last_read: dict[str, Stored] = {}
        self._parsed: dict[Path, tuple[object, _Parsed]] = {}

    @cached_property
    def lake(self) -> Lake:
        return Lake(self.path, self.block)

    def seen_in(self, lake: Lake) -> "Case":
        """The same case over another view of its lake."""
        other = copy(self)
        other.lake, other.last_read = lake, {}
        return other

    def day(self, day: date) -> MarketDay:
        return MarketDay(day, self.config.timezone, self.config.horizon_days)

    def has_table(self, name: str) -> bool:
        return bool(files_in(listing(self.path).get(plain(name), [])))

    def size_bytes(self) -> int:
        entries = listing(self.path)
        files = (files_in(entries.get(plain(name), [])) for name in CASE_TABLES)
        return sum(path.stat().st_size for paths in files for path in paths)

    def tables(self, windows: Mapping[str, Window | None]) -> Tables:
        return without_places(self.placed_tables(windows))

    def placed_tables(self, windows: Mapping[str, Window | None]) -> Tables:
        """These tables' standing rows, and their timed rows within each one's window, each with
        the file and row that it came from.

        Raises `BadInput` with every fault found. Without a window, every row of the files is read.
        """
        faults, entries = list(misnamed(self.path, CASE_TABLES)), listing(self.path)
        read: dict[str, pd.DataFrame] = {}
        unsound: set[str] = set()

        def lookup(name: str) -> pd.DataFrame:
            if name not in read:
                files = files_in(entries.get(plain(name), []))
                read[name], found = self._rows(CASE_TABLES[name], files, windows.get(name))
                faults.extend(found)
                if found:
                    unsound.add(name)
            return read[name]

        for name in windows:
            table, rows = CASE_TABLES[name], lookup(name)
            related = list(table_faults(rows, table, lookup)) if len(rows) else []
            # A name that is missing only because its own row is faulty is not a second fault.
            shaky = {
                c.name for c in table.columns if any(r.split(".")[0] in unsound for r in c.refers)
            }
            faults += [fault for fault in related if fault.column not in shaky]
        if "branches" in windows and not unsound & {"buses", "branches"}:
            faults += network_faults(self.config, lookup("buses"), lookup("branches"))
        if faults:
            raise BadInput(*faults)
        return {name: read[name] for name in windows}

    def table(self, name: str, window: Window | None = None) -> pd.DataFrame:
        return self.tables({name: window})[name]

    def written_rows(self, name: str, window: Window) -> _Parsed:
        """What a table's own files hold, unrelated to any other, and their faults."""
        files = files_in(listing(self.path).get(plain(name), []))
        parsed = [self._parse(path, CASE_TABLES[name], window) for path in files]
        rows = stacked([_empty(name), *(_within(rows, window) for rows, _ in parsed)])
        return rows.drop(columns=[FILE, ROW]), _faults_within(parsed, window)

    def _rows(self, table: CaseTable, files: list[Path], window: Window | None) -> _Parsed:
        generated = generated_rows(self.config, table.name, window) if window else None
        empty = _empty(table.name)
        if table.required and not files and self.config.generator is None:
            return empty, [Fault("this table is missing", f"{table.name}.csv")]
        parsed = [self._parse(path, table, window) for path in files]
        frames = [_within(rows, window) for rows, _ in parsed if len(rows)]
        rows = stacked([empty, *frames])
        if generated is not None:
            rows = stacked([rows, _unless_given(table, generated, rows)])
        return rows, _faults_within(parsed, window)

    def _parse(self, path: Path, table: CaseTable, window: Window | None) -> _Parsed:
        """Each file is parsed once for as long as it is unchanged."""
        status = path.stat()
        version = status.st_mtime_ns, status.st_size, window if path.suffix == ".parquet" else None
        if path not in self._parsed or self._parsed[path][0] != version:
            try:
                sheet = read_sheet(
                    path, path.relative_to(self.path).as_posix(), table.names, window
                )
                is_elsewhere = window and path.suffix == ".parquet" and not len(sheet.cells)
                parsed = (
                    (_empty(table.name), [])
                    if is_elsewhere
                    else typed(sheet, table, self.config.timezone)
                )
            except BadInput as error:
                parsed = _empty(table.name), list(error.faults)
            self._parsed[path] = version, parsed
        return self._parsed[path][1]


def without_places(tables: Tables) -> Tables:
    return {
        name: rows.drop(columns=[FILE, ROW]) if len(rows) else CASE_TABLES[name].conform()
        for name, rows in tables.items()
    }


@cache
def _empty(name: str) -> pd.DataFrame:
    table = CASE_TABLES[name]
    return replace(table, columns=(*table.columns, text(FILE, ""), integer(ROW, ""))).conform()


def _within(rows: pd.DataFrame, window: Window | None) -> pd.DataFrame:
    if window is None or "interval_start" not in rows:
        return rows
    start = rows["interval_start"]
    return rows[start.isna() | ((start >= window[0]) & (start < window[1]))]


def _faults_within(parsed: list[_Parsed], window: Window | None) -> list[Fault]:
    """Less those in rows that the window would leave out if they were sound."""
    return [
        fault
        for _, faults in parsed
        for fault in faults
        if window is None
        or fault.interval_start is None
        or window[0] <= fault.interval_start < window[1]
    ]


def _unless_given(table: CaseTable, generated: pd.DataFrame, given: pd.DataFrame) -> pd.DataFrame:
    """Generated rows, less those for a name and time that the case's own files cover."""
    rows = table.conform(generated).assign(**{FILE: "the case's generator", ROW: 0})
    key = [name for name in table.key if name not in ("submitted_at", "market", "valid_from")]
    # A submission is one more version, which counts only if it is valid and on time.
    edits = given[given["submitted_at"].isna()] if "submitted_at" in given else given
    return rows[~_tuples(rows, key).isin(_tuples(edits, key))]


def _tuples(rows: pd.DataFrame, key: Iterable[str]) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(rows[list(key)])
