"""The day settled a second time, by the SQL in `sql/`, which shares nothing with the first."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import duckdb
import pandas as pd
import pyarrow as pa
from bidtobill.market.inputs import Inputs
from bidtobill.market.tables import CASE_TABLES, LAKE_TABLES, SNAPSHOT_PREFIX

Read = Callable[[str], pd.DataFrame]

# In the order that they run.
SUBJECTS = (
    "terms",
    "meters",
    "offers",
    "units",
    "places",
    "contracts",
    "energy",
    "emergency",
    "iso_interchange",
    "shared_reserve",
    "imbalance",
    "reductions",
    "demand_response",
    "tccs",
    "services",
    "adjustment",
    "self_supply",
    "voltage",
    "shortfalls",
    "own_doing",
    "day_ahead_guarantee",
    "real_time_guarantees",
    "long_starts",
    "costs",
    "local_uplift",
    "sre_uplift",
    "forecast_uplift",
    "recovery",
    "laws",
    "capped",
    "closing",
)
_SAID = {
    "billed_once": "{who} at {when}: {expected:.3f} MWh were metered, and {found:.3f} billed",
    "settled_twice": "{who}'s {charge} at {when} is ${found:,.2f}, "
    "and ${expected:,.2f} when settled again",
    "right_payer": "{who}'s {charge} at {when} is ${found:,.2f}, and its share is ${expected:,.2f}",
    "capped": "{who}'s {charge} of ${found:,.2f} passes the ${expected:,.2f} that its offer costs",
}
_LEFT = "{who}'s closing {charge} is {found:,.3f}, and {expected:,.3f} when settled again"
_CONFIG: dict[str, str | bool | int | float | list[str]] = {
    "threads": 1,
    "autoinstall_known_extensions": False,
    "python_enable_replacements": False,
    "temp_directory": "",
}


@dataclass(frozen=True)
class _Subject:
    """A file's head says when to skip it, since planning is most of a small day's cost."""

    sql: str
    # It is skipped if it names any tables here, and all are empty.
    only_with: list[str]
    # It is skipped if this query gives no row.
    only_if: str | None


@cache
def _subject(name: str) -> _Subject:
    sql = (files("bidtobill.audit") / "sql" / f"{name}.sql").read_text(encoding="utf-8")
    only_with, only_if = (
        re.search(rf"^-- Only {head}: (.+)$", sql, re.MULTILINE) for head in ("with rows in", "if")
    )
    return _Subject(
        sql, only_with[1].split(", ") if only_with else [], only_if[1] if only_if else None
    )


def faults(inputs: Inputs, read: Read) -> dict[str, list[str]]:
    """By check, a sentence for each thing wrong. `inputs` is the meter snapshot."""
    with _settled_again(inputs, read) as connection:
        rows = connection.execute("from faults order by all").fetchall()
    said: dict[str, list[str]] = {law: [] for law in _SAID}
    for law, charge, who, hour, found, expected in rows:
        when = inputs.day.local(inputs.day.start + pd.Timedelta(hours=hour))
        check, text = ("settled_twice", _LEFT) if law == "left_twice" else (law, _SAID[law])
        said[check].append(
            text.format(who=who, charge=charge, when=when, found=found, expected=expected)
        )
    return said


@contextmanager
def _settled_again(inputs: Inputs, read: Read) -> Iterator[duckdb.DuckDBPyConnection]:
    registered = set[str]()

    @cache
    def rows(table: str) -> pd.DataFrame:
        case_table = CASE_TABLES.get(table.removeprefix(SNAPSHOT_PREFIX))
        if case_table and inputs.snapshot in case_table.snapshots:
            return inputs[case_table.name]
        return read(table)

    def run(sql: str) -> duckdb.DuckDBPyConnection:
        for table in re.findall(r"(?:from|join)\s+(\w+)", sql):
            if table in LAKE_TABLES and table not in registered:
                registered.add(table)
                connection.register(table, _as_the_lake_has_it(table, rows(table)))
        return connection.execute(sql)

    subjects, day = [_subject(name) for name in SUBJECTS], inputs.day
    names = {n for s in subjects for n in re.findall(r"tariff\('([\w.]+)'\)", s.sql)}
    with duckdb.connect(config=_CONFIG) as connection:
        clock = {"start_s": int(day.start.timestamp()), "length_s": 3600 * len(day.hours)}
        connection.execute("set variable day = ?", [clock])
        connection.execute("set variable tariff = ?", [{n: inputs.tariff[n] for n in names}])
        connection.execute("set variable open_from_actual = ?", [inputs.settings.open_from_actual])
        for subject in subjects:
            if subject.only_with and not any(len(rows(table)) for table in subject.only_with):
                continue
            if not subject.only_if or run(f"select true {subject.only_if} limit 1").fetchall():
                run(subject.sql)
        yield connection


def _as_the_lake_has_it(table: str, rows: pd.DataFrame) -> pa.Table:
    """Money is in cents in memory, and in dollars in the lake's views."""
    money = [column.name for column in LAKE_TABLES[table].columns if column.kind == "money"]
    in_dollars = rows.assign(**{name: rows[name] / 100 for name in money}) if money else rows
    return pa.Table.from_pandas(in_dollars, preserve_index=False, nthreads=1)
