"""Finding a table's files, and reading their cells without judging them."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from itertools import permutations
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from bidtobill.formats import limits
from bidtobill.formats.case import text, workbook
from bidtobill.market.errors import BadInput, Fault

SUFFIXES = (".csv", ".tsv", ".parquet", ".xlsx")
Window = tuple[pd.Timestamp, pd.Timestamp]
_NEAR_MISS = 0.8


@dataclass(frozen=True)
class Sheet:
    """`cells` is indexed by row number, as a spreadsheet shows it."""

    file: str
    cells: pd.DataFrame
    header_row: int = 1
    delimiter: str = ","


def plain(name: object) -> str:
    """A name without its case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", str(name)).lower()


def listing(folder: Path) -> dict[str, list[Path]]:
    """The files and folders that could be tables, by their plain names."""
    found: dict[str, list[Path]] = {}
    for path in sorted(folder.iterdir()):
        if path.is_dir() or _is_sheet(path):
            found.setdefault(plain(path.stem), []).append(path)
    return found


def files_in(entries: list[Path]) -> list[Path]:
    paths = (sorted(entry.iterdir()) if entry.is_dir() else [entry] for entry in entries)
    return [path for group in paths for path in group if _is_sheet(path)]


def misnamed(folder: Path, tables: Collection[str]) -> Iterator[Fault]:
    """Files that were surely meant as tables. Others, such as notes, are left alone."""
    known = {plain(name): name for name in tables}
    spellings = {"".join(words): name for name in tables for words in permutations(name.split("_"))}
    for path in sorted(folder.iterdir()):
        name, is_readable = plain(path.stem), path.is_dir() or _is_sheet(path)
        if name in known and path.suffix.lower() in (".xls", ".ods", ".txt", ".xlsm"):
            yield Fault("this kind of file is not read; save it as .csv or .xlsx", path.name)
        elif name not in known and is_readable and not path.name.startswith("."):
            for close in get_close_matches(name, spellings, 1, _NEAR_MISS):
                yield Fault(f"not a table of a case; did you mean {spellings[close]!r}?", path.name)


def unread(folder: Path, tables: Collection[str]) -> list[str]:
    """The names of the sheets that are no table's."""
    known = {plain(name) for name in tables}
    paths = sorted(folder.iterdir())
    return [path.name for path in paths if _is_sheet(path) and plain(path.stem) not in known]


def read_sheet(
    path: Path, label: str, columns: Collection[str], window: Window | None = None
) -> Sheet:
    """Headers that match `columns` but for case and spacing take those names.

    A Parquet file's row groups that lie wholly outside `window` are not read.
    """
    try:
        limits.require_small(path, label)
        with path.open("rb") as file:
            magic = file.read(4)
        if magic == b"PAR1" or path.suffix.lower() == ".parquet":
            cells = _parquet(path, label, window)
            return Sheet(label, cells.set_axis(_named(list(cells), columns, label, 1), axis=1))
        if magic == b"PK\x03\x04" or path.suffix.lower() == ".xlsx":
            rows = workbook.grid(path, label, lambda names: _score(names, columns))
            return _headed(rows, label, columns, ",")
        return text_sheet(path.read_bytes(), label, columns)
    except (ValueError, OSError, pa.ArrowException) as error:
        cause = getattr(error, "strerror", None) or str(error).strip()
        raise BadInput(Fault(f"cannot be read: {cause}", label)) from None


def text_sheet(data: bytes, label: str, columns: Collection[str]) -> Sheet:
    rows, delimiter = text.grid(text.decoded(data, label), label, lambda n: _score(n, columns))
    return _headed(rows, label, columns, delimiter)


def _is_sheet(path: Path) -> bool:
    hidden = path.name.startswith((".", "~$"))
    return path.suffix.lower() in SUFFIXES and not hidden and path.is_file()


def _score(names: list[str], columns: Collection[str]) -> int:
    return len(set(map(plain, names)) & _plain_names(frozenset(columns)))


@cache
def _plain_names(columns: frozenset[str]) -> frozenset[str]:
    return frozenset(map(plain, columns))


def _named(header: list[str], columns: Collection[str], label: str, row: int) -> list[str]:
    known = {plain(name): name for name in columns}
    names = [known.get(plain(name), name) for name in header]
    for name in columns:
        if names.count(name) > 1:
            raise BadInput(Fault("the header has this column twice", label, row, name))
    return names


def _headed(rows: pd.DataFrame, label: str, columns: Collection[str], delimiter: str) -> Sheet:
    trimmed = {position: _trimmed(cells.fillna("")) for position, cells in rows.items()}
    header, header_row = {n: str(own.iloc[0]) for n, own in trimmed.items()}, int(rows.index[0])
    is_filled = {n: np.asarray(own.array != "") for n, own in trimmed.items()}
    # Files joined end to end repeat their header.
    is_row = np.any([np.asarray(own.array != own.iloc[0]) for own in trimmed.values()], axis=0)
    is_row &= np.any(list(is_filled.values()), axis=0)
    for position in (n for n, name in header.items() if not name and is_filled[n].any()):
        filled = trimmed[position][is_filled[position]]
        if position != 0 or not filled.astype(str).str.isdigit().all():
            cause = (
                f"{filled.iloc[0]!r} lies under no header; "
                f"if a value holds {delimiter!r}, put it in quotation marks"
            )
            raise BadInput(Fault(cause, label, int(filled.index[0])))
    kept = {position: name for position, name in header.items() if name}
    cells = pd.DataFrame({position: trimmed[position] for position in kept}, rows.index)[is_row]
    names = _named(list(kept.values()), columns, label, header_row)
    return Sheet(label, cells.set_axis(names, axis=1), header_row, delimiter)


def _trimmed(cells: pd.Series) -> pd.Series:
    if cells.dtype == "str":
        return cells.str.strip()
    trimmed = [cell.strip() if isinstance(cell, str) else cell for cell in cells]
    return pd.Series(trimmed, cells.index, dtype=object)


def _parquet(path: Path, label: str, window: Window | None) -> pd.DataFrame:
    with pq.ParquetFile(path) as file:
        limits.require_rows(file.metadata.num_rows, label)
        groups, rows, first, schema = [], [], 2, file.schema_arrow
        position = schema.get_field_index("interval_start")
        is_zoned = position >= 0 and getattr(schema.field(position).type, "tz", None) is not None
        for group in range(file.num_row_groups):
            count = (held := file.metadata.row_group(group)).num_rows
            if window is None or not is_zoned or _may_overlap(held.column(position), window):
                groups.append(group)
                rows.append(np.arange(first, first + count))
            first += count
        if not groups:
            return pd.DataFrame()
        cells = file.read_row_groups(groups).to_pandas(ignore_metadata=True)
        return cells.set_axis(np.concatenate(rows))


def _may_overlap(times: pq.ColumnChunkMetaData, window: Window) -> bool:
    span = times.statistics
    if span is None or not span.has_min_max or span.null_count:
        return True
    return bool(span.max >= window[0] and span.min < window[1])
