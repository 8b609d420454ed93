"""Writing a case, for importers and the example."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import tomli_w
from bidtobill.formats.case.config import config_file
from bidtobill.formats.files import replacing
from bidtobill.market.config import FORMAT
from bidtobill.market.errors import BadInput, Fault


def require_new(folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise BadInput(Fault("it already holds files; choose a new or empty folder", str(folder)))


def write_config(folder: Path, config: Mapping[str, Any]) -> None:
    with replacing(config_file(folder)) as temporary:
        temporary.write_text(tomli_w.dumps({"format": FORMAT, **config}), encoding="utf-8")


def write_csv(path: Path, rows: pd.DataFrame) -> None:
    rows = rows.copy(deep=False)
    for name in rows.select_dtypes("floating"):
        rows[name] = _figures(rows[name])
    with replacing(path) as temporary:
        rows.to_csv(temporary, index=False, lineterminator="\n")


def _figures(numbers: pd.Series) -> pd.Series:
    """Each distinct number is formatted once: a day's prices repeat from bus to bus."""
    code, distinct = pd.factorize(numbers)
    texts = np.array([*(f"{number:.10g}" for number in distinct.tolist()), ""], dtype=object)
    return pd.Series(texts[code], numbers.index, dtype=object)


def write_series(path: Path, rows: pd.DataFrame, timezone: str) -> None:
    """Timed rows as Parquet with a row group for each day, so that a run reads only its own."""
    rows = rows.sort_values("interval_start", kind="stable")
    table = pa.Table.from_pandas(rows, preserve_index=False)
    sizes = rows.groupby(rows["interval_start"].dt.tz_convert(timezone).dt.normalize()).size()
    with (
        replacing(path) as temporary,
        pq.ParquetWriter(temporary, table.schema, compression="zstd") as file,
    ):
        for end, size in zip(sizes.cumsum(), sizes, strict=True):
            file.write_table(table.slice(end - size, size))
