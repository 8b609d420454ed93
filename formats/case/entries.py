"""BP-14 and BP-15: what the ISO enters counts from then on, and leaves earlier days alone."""

import pandas as pd
from bidtobill.formats.case.case import Case
from bidtobill.formats.case.history import bid_close
from bidtobill.market.clock import MarketDay
from bidtobill.market.schema import Snapshot, Tables
from bidtobill.market.tables import CASE_TABLES
from bidtobill.market.tables.real_time import EVENT_SUBJECTS

STAMPED = tuple(name for name, table in CASE_TABLES.items() if "entered_at" in table.names)
_UNIT = "generators.generator"


def as_entered(tables: Tables, case: Case, snapshot: Snapshot, day: MarketDay) -> Tables:
    """A day's markets and its settlement share the units and participants of its bid close."""
    kept, close = dict(tables), bid_close(case, day)
    for name in (n for n in STAMPED if n in tables and tables[n]["entered_at"].notna().any()):
        is_live = name == "generator_outages" and snapshot != "day_ahead"
        rows = tables[name][~(tables[name]["entered_at"] > (day.end if is_live else close))]
        in_order = rows.sort_values("entered_at", na_position="first", kind="stable")
        same = [column for column in CASE_TABLES[name].key if column != "entered_at"]
        kept[name] = in_order.drop_duplicates(same, keep="last").sort_index()
    if len(kept["generators"]) == len(tables["generators"]):
        return kept
    later = units_after(tables["generators"], close)
    return {name: rows[~names_unit(case, name, rows, later)] for name, rows in kept.items()}


def units_after(generators: pd.DataFrame, close: pd.Timestamp) -> set[str]:
    return set(generators.loc[generators["entered_at"] > close, "generator"])


def names_unit(case: Case, table: str, rows: pd.DataFrame, units: set[str]) -> pd.Series:
    """Which rows are about one of these units. A name that is also a place is the place."""
    found = pd.Series(False, rows.index)
    for column in (c for c in CASE_TABLES[table].columns if _UNIT in c.refers):
        if (named := rows[column.name].isin(units)).any():
            for other, name in (target.split(".") for target in column.refers if target != _UNIT):
                named &= ~rows[column.name].isin(case.table(other)[name])
            found |= named
    if table == "events":
        found |= (rows["kind"].map(EVENT_SUBJECTS) == _UNIT) & rows["name"].isin(units)
    return found
