"""The tables of a MATPOWER case file. The file is MATLAB source, which is read and never run."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from bidtobill.formats import limits
from bidtobill.market.arrays import Flags
from bidtobill.market.errors import SHOWN_FAULTS, BadInput, Fault

# MATPOWER's names for the columns that are used, with their positions from 1.
COLUMNS = {
    "bus": {"BUS_I": 1, "BUS_TYPE": 2, "PD": 3, "GS": 5, "BUS_AREA": 7},
    "gen": {"GEN_BUS": 1, "GEN_STATUS": 8, "PMAX": 9, "PMIN": 10},
    "branch": {
        "F_BUS": 1,
        "T_BUS": 2,
        "BR_R": 3,
        "BR_X": 4,
        "RATE_A": 6,
        "RATE_C": 8,
        "TAP": 9,
        "SHIFT": 10,
        "BR_STATUS": 11,
    },
    "gencost": {"MODEL": 1, "NCOST": 4},
    "dcline": {"F_BUS": 1, "T_BUS": 2, "BR_STATUS": 3, "PMIN": 10, "PMAX": 11},
}
_MAY_BE_ENDLESS = ("RATE_A", "RATE_C")
_NAMES = "|".join(COLUMNS)
_COMMENT = re.compile(r"[%#].*")
_FIELD = r"(?:^|;)[ \t]*(?:\w+\.)?"
_OPENS = re.compile(rf"{_FIELD}({_NAMES})[ \t]*=[ \t]*\[", re.MULTILINE)
_CHANGES = re.compile(rf"{_FIELD}({_NAMES})[ \t]*\([^\n;=]*=", re.MULTILINE)
_BASE = re.compile(rf"{_FIELD}baseMVA[ \t]*=([^;\n]*)", re.MULTILINE)


@dataclass(frozen=True)
class CaseFile:
    """Each table has `line`, its row's line in the file. `gencost` has its terms as `COST`."""

    label: str
    base_mva: float
    tables: dict[str, pd.DataFrame]

    def refuse(self, rows: pd.DataFrame, bad: Flags | pd.Series, column: str, cause: str) -> None:
        _refuse(self.label, rows, bad, column, cause)


def read_case_file(path: Path) -> CaseFile:
    label = str(path)
    try:
        limits.require_small(path, label)
        text = _source(path.read_bytes(), label)
    except OSError as error:
        raise BadInput(Fault(f"cannot be read: {error.strerror}", label)) from None
    if changed := _CHANGES.search(text):
        cause = f"code changes `{changed[1]}`; run the file in MATPOWER, and import its `savecase`"
        raise BadInput(Fault(cause, label, _line_of(text, changed.end())))
    # As in MATLAB, the last assignment holds.
    starts = {found[1]: found.end() for found in _OPENS.finditer(text)}
    if missing := [name for name in COLUMNS if name not in starts and name != "dcline"]:
        raise BadInput(Fault(f"a MATPOWER case needs mpc.{', mpc.'.join(missing)}", label))
    tables = {name: _table(name, _rows(text, starts.get(name), label), label) for name in COLUMNS}
    base = _BASE.search(text)
    base_mva = _number(base[1]) if base else np.nan
    if not 0 < base_mva <= limits.LARGEST_NUMBER:
        line = base and _line_of(text, base.end())
        raise BadInput(Fault("mpc.baseMVA must be a number above zero", label, line))
    return CaseFile(label, base_mva, tables)


def _source(data: bytes, label: str) -> str:
    """Without its comments, which may be in any code page. Lines keep their numbers."""
    is_wide = data[:2] in (b"\xff\xfe", b"\xfe\xff")
    text = data.decode("utf-16" if is_wide else "utf-8-sig", errors="replace")
    if text.startswith("MATLAB") or "\x00" in text:
        raise BadInput(Fault("it is not text; in MATPOWER, `savecase` it as a .m file", label))
    lines, depth = [], 0
    for line in re.split(r"\r\n|\r|\n", text):
        depth += line.strip() == "%{"
        lines.append("" if depth else _COMMENT.sub("", line))
        depth -= depth > 0 and line.strip() == "%}"
    return "\n".join(lines)


def _line_of(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def _rows(text: str, start: int | None, label: str) -> list[tuple[int, list[str]]]:
    """Each row's line and cells. A semicolon or a line's end closes a row, unless `...` goes on."""
    if start is None:
        return []
    first, end = _line_of(text, start), text.find("]", start)
    if end < 0 or "[" in text[start:end]:
        raise BadInput(Fault("the table's [ is never closed", label, first))
    rows, begun = [], ""
    for number, line in enumerate(text[start:end].split("\n"), first):
        line, goes_on, _ = line.partition("...")
        parts = f"{begun} {line}".replace(",", " ").split(";")
        begun = parts.pop() if goes_on else ""
        rows += [(number, cells) for part in parts if (cells := part.split())]
    return rows


def _number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return np.nan


def _table(name: str, rows: list[tuple[int, list[str]]], label: str) -> pd.DataFrame:
    table = pd.DataFrame({"line": [line for line, _ in rows]}, dtype=int)
    widths = np.array([len(cells) for _, cells in rows], dtype=int)
    for column, position in COLUMNS[name].items():
        _refuse(label, table, widths < position, column, f"the row of `{name}` ends before it")
        values = np.array([_number(cells[position - 1]) for _, cells in rows], dtype=float)
        is_endless = np.isposinf(values) & (column in _MAY_BE_ENDLESS)
        bad = ~(np.abs(values) <= limits.LARGEST_NUMBER) & ~is_endless
        _refuse(label, table, bad, column, f"it must be a number within ±{limits.LARGEST_NUMBER:g}")
        table[column] = np.where(is_endless, 0, values)
    if name == "gencost":
        table["COST"] = [np.array([_number(cell) for cell in cells[4:]]) for _, cells in rows]
    return table


def _refuse(
    label: str, rows: pd.DataFrame, bad: Flags | pd.Series, column: str, cause: str
) -> None:
    if len(lines := rows.loc[bad, "line"].head(10 * SHOWN_FAULTS)):
        raise BadInput(*(Fault(cause, label, int(line), column) for line in lines))
