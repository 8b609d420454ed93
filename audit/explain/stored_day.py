"""Reading one stored day, and the shape of an answer."""

from datetime import date
from typing import Any

import pandas as pd
from bidtobill.audit.stored import Results
from bidtobill.formats.case.case import Case
from bidtobill.formats.lake.day import LakeDay
from bidtobill.market.errors import BadInput
from bidtobill.market.inputs import Inputs
from bidtobill.market.schema import Tables, stacked
from bidtobill.market.tables import LAKE_TABLES


class StoredDay:
    def __init__(self, case: Case, day: date) -> None:
        self.stored = LakeDay(case, day).stored
        self.day = case.day(day)

    def __getitem__(self, table: str) -> pd.DataFrame:
        """Every asset's rows of a table."""
        parts = [artifact[table] for artifact in self.stored.values() if table in artifact]
        return stacked([LAKE_TABLES[table].conform(), *parts])

    def results(self, market: str) -> Results:
        if {"da": "pass_6", "rt": "rt_dispatch"}[market] not in self.stored:
            name = "day-ahead" if market == "da" else "real-time"
            raise BadInput(f"the {name} market of {self.day} has not been run")
        inputs = Inputs.restored(self.day.date, self.stored[f"{market}_inputs"])
        return Results(market, inputs, self.__getitem__)

    @property
    def timezone(self) -> str:
        return self.day.timezone


def answer(sentences: list[str], **tables: pd.DataFrame) -> Tables:
    """`summary` holds the sentences; the other tables hold the figures behind them."""
    figures = {name: rows.reset_index(drop=True) for name, rows in tables.items()}
    return {"summary": pd.DataFrame({"sentence": sentences}), **figures}


def dollars(amount: Any) -> str:
    text = f"${amount:,.2f}"
    return text.replace("$-", "-$")
