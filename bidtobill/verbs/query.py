"""Querying the lake."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bidtobill.verbs.arguments import Folder

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa


def sql(case: Folder, query: str, parameters: Sequence[Any] = ()) -> pd.DataFrame:
    """Run DuckDB SQL over the lake's views. Money is `Decimal`; times are in the case's zone."""
    return arrow_result(case, query, parameters).to_pandas()


def arrow_result(case: Folder, query: str, parameters: Sequence[Any] = ()) -> pa.Table:
    from bidtobill.formats.case.config import read_config
    from bidtobill.formats.lake import views
    from bidtobill.formats.lake.store import Lake

    timezone = read_config(Path(case), {}).timezone
    return views.query(Lake(Path(case).resolve()).root, timezone, query, parameters)
