"""Querying the lake."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bidtobill.verbs.arguments import Folder, Moment, as_moment

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa


def sql(
    case: Folder, query: str, parameters: Sequence[Any] = (), *, as_of: Moment | None = None
) -> pd.DataFrame:
    """Run DuckDB SQL over the lake's views, now or `as_of` a time.

    Money is `Decimal`; times are in the case's zone.
    """
    return arrow_result(case, query, parameters, as_of).to_pandas()


def arrow_result(
    case: Folder, query: str, parameters: Sequence[Any] = (), as_of: Moment | None = None
) -> pa.Table:
    return arrow_results(case, [query], parameters, as_of)[0]


def arrow_results(
    case: Folder, queries: Sequence[str], parameters: Sequence[Any], as_of: Moment | None = None
) -> list[pa.Table]:
    from bidtobill.formats.case.config import read_config
    from bidtobill.formats.lake import past, views
    from bidtobill.formats.lake.commit import undisturbed
    from bidtobill.formats.lake.store import Lake

    timezone, lake = read_config(Path(case), {}).timezone, Lake(Path(case).resolve())

    def read() -> list[pa.Table]:
        files = None if as_of is None else past.as_of(lake, as_moment(as_of, timezone)).files
        return views.queries(lake.root, timezone, queries, parameters, files)

    return undisturbed(lake.root.parent, read)
