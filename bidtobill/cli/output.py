"""Printing results on standard output, and notices on standard error."""

import csv
import json
import sys
from collections.abc import Iterable, Sequence
from datetime import datetime
from decimal import Decimal
from enum import StrEnum
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

Rows = Iterable[Sequence[Any]]
_PIPE_WIDTH = 10_000


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def notice(message: str) -> None:
    print(message, file=sys.stderr)


def show(names: Sequence[str], rows: Rows, form: Format = Format.TABLE, title: str = "") -> None:
    if form is Format.CSV:
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(names)
        writer.writerows([_plain(cell) for cell in row] for row in rows)
    elif form is Format.JSON:
        records = [dict(zip(names, row, strict=True)) for row in rows]
        print(json.dumps(records, default=_json, indent=1))
    else:
        _table(names, list(rows), title)


def show_frame(frame: Any, form: Format = Format.TABLE, title: str = "") -> None:
    cells = frame.astype(object).where(frame.notna(), None)
    show([str(name) for name in frame.columns], cells.itertuples(index=False), form, title)


def show_answer(answer: dict[str, Any], form: str) -> None:
    """Sentences, and then each table that has rows."""
    sentences = list(answer["summary"]["sentence"])
    tables = {name: rows for name, rows in answer.items() if name != "summary"}
    if form == Format.JSON:
        records = {
            n: t.astype(object).where(t.notna(), None).to_dict("records") for n, t in tables.items()
        }
        print(json.dumps({"summary": sentences, **records}, default=_json, indent=1))
        return
    print("\n".join(sentences))
    for name, rows in tables.items():
        if len(rows):
            show_frame(rows.dropna(axis=1, how="all"), title=name.capitalize())


def _table(names: Sequence[str], rows: list[Sequence[Any]], title: str) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for position, name in enumerate(names):
        numeric = any(isinstance(row[position], int | float | Decimal) for row in rows[:50])
        table.add_column(Text(name), justify="right" if numeric else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(_readable(cell)) for cell in row))
    console = Console(width=None if sys.stdout.isatty() else _PIPE_WIDTH)
    if title:
        console.print(Text(f"\n{title}", "bold"))
    console.print(table)


def _plain(cell: Any) -> str:
    if isinstance(cell, bool):
        return str(cell).lower()
    return "" if cell is None else str(cell)


def _readable(cell: Any) -> str:
    if isinstance(cell, float):
        return f"{cell:,.2f}" if cell == round(cell, 2) else f"{cell:,.4f}"
    return f"{cell:,}" if isinstance(cell, Decimal) else _plain(cell)


def _json(cell: Any) -> Any:
    """A decimal becomes a number wherever that loses no digit."""
    if isinstance(cell, Decimal):
        return float(cell) if Decimal(repr(float(cell))) == cell else str(cell)
    return cell.isoformat() if isinstance(cell, datetime) else str(cell)
