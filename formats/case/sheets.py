"""Finding a table's files, and reading their cells without judging them."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from market.errors import BadInput, Fault

SUFFIXES = (".csv", ".parquet", ".xlsx")
Window = tuple[pd.Timestamp, pd.Timestamp]


@dataclass(frozen=True)
class Sheet:
    """`cells` is indexed by row number, counting the header as row 1."""

    file: str
    cells: pd.DataFrame


def files_of(folder: Path, table: str) -> list[Path]:
    single = [folder / f"{table}{suffix}" for suffix in SUFFIXES]
    several = sorted((folder / table).iterdir()) if (folder / table).is_dir() else []
    return [
        path
        for path in (*single, *several)
        if path.suffix.lower() in SUFFIXES
        and not path.name.startswith((".", "~$"))
        and path.is_file()
    ]


def read_sheet(path: Path, label: str, window: Window | None = None) -> Sheet:
    """A Parquet file's row groups that lie wholly outside `window` are not read."""
    try:
        if path.suffix.lower() == ".parquet":
            return Sheet(label, _parquet(path, window))
        if path.suffix.lower() == ".xlsx":
            cells = pd.read_excel(path, dtype=object, keep_default_na=False)
        else:
            cells = pd.read_csv(
                path, dtype=str, keep_default_na=False, skip_blank_lines=False, index_col=False
            )
    except (ValueError, OSError, pa.ArrowException) as error:
        raise BadInput(Fault(f"cannot be read: {str(error).strip()}", label)) from None
    cells.index = pd.RangeIndex(2, len(cells) + 2)
    cells.columns = [str(name).strip() for name in cells.columns]
    return Sheet(label, cells[(cells.fillna("") != "").any(axis=1)])


def _parquet(path: Path, window: Window | None) -> pd.DataFrame:
    with pq.ParquetFile(path) as file:
        groups, rows, first = [], pd.Index([], dtype=int), 2
        for group in range(file.num_row_groups):
            count = file.metadata.row_group(group).num_rows
            if window is None or _may_overlap(file, group, window):
                groups.append(group)
                rows = rows.append(pd.RangeIndex(first, first + count))
            first += count
        return file.read_row_groups(groups).to_pandas(ignore_metadata=True).set_axis(rows)


def _may_overlap(file: pq.ParquetFile, group: int, window: Window) -> bool:
    position = file.schema_arrow.get_field_index("interval_start")
    if position < 0 or getattr(file.schema_arrow.field(position).type, "tz", None) is None:
        return True
    span = file.metadata.row_group(group).column(position).statistics
    if span is None or not span.has_min_max or span.null_count:
        return True
    return bool(span.max >= window[0] and span.min < window[1])
