"""BP-11: a folder for each participant, with its own bids and schedules and no one else's."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from bidtobill.formats.files import file_names, inert, replacing
from bidtobill.market.inputs import Inputs
from bidtobill.market.schema import Tables
from pyarrow import csv


def post_private(draft: Path, case: Path, inputs: Inputs, tables: Tables) -> None:
    """Each table is split by `participant`. An offer with none goes to its generator's owner."""
    root, staged = (folder / "postings" / "private" for folder in (case, draft))
    owners = inputs["generators"].set_index("generator")["participant"]
    for name, rows in tables.items():
        file = f"{inputs.date:%Y%m%d}{name.removeprefix('valid_')}.csv"
        if "generator" in rows:
            rows = rows.assign(participant=rows["generator"].map(owners))
        readable = inert(_local(rows, inputs).dropna(axis=1, how="all"))
        arrow = pa.Table.from_pandas(readable, preserve_index=False).combine_chunks()
        posted = set()
        own_rows = rows.groupby("participant").indices
        folders = file_names(own_rows, root, staged)
        for participant, positions in own_rows.items():
            path = staged / folders[participant] / file
            with replacing(path) as temporary:
                csv.write_csv(arrow.take(positions), temporary)
            posted.add(path.parent.name)
        for outdated in {path.parent.name for path in root.glob(f"*/{file}")} - posted:
            # In a draft, an empty file stands for a removal.
            with replacing(staged / outdated / file) as temporary:
                temporary.touch()


def _local(rows: pd.DataFrame, inputs: Inputs) -> pd.DataFrame:
    texts = {}
    for name in rows.select_dtypes("datetimetz"):
        code, distinct = pd.factorize(rows[name])
        texts[name] = np.array([*map(inputs.day.local, distinct), None], dtype=object)[code]
    return rows.assign(**texts)
