"""A pricing problem kept whole, with its solution, so that its prices can be certified."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from bidtobill.market.arrays import Floats, Names
from bidtobill.market.schema import Tables
from bidtobill.solvers.model.ecos_lp import as_arrays
from bidtobill.solvers.model.model import Model
from bidtobill.solvers.model.transmission import Transmission

Columns = dict[str, Any]
_FAR_MW = 1.0


@dataclass(frozen=True)
class Record:
    """The columns of the lake's `*_pricing_variables`, `*_pricing_rows` and `*_pricing_matrix`."""

    variables: Columns
    rows: Columns
    matrix: Columns


def record_pricing(model: Model, lines: Transmission, nudge_mw: Floats) -> Record:
    """The program and the solution that prices have just been read from."""
    whole, solution = as_arrays(model.program), model.program.solution
    # A limit that is far from binding has no bearing on any price, and its row is dense.
    at = lines.rows.index
    whole.row_upper[at[whole.matrix[at] @ solution.values < whole.row_upper[at] - _FAR_MW]] = np.inf
    labels = _row_labels(model, lines, whole.matrix)
    bus = np.full(len(whole.cost), None, dtype=object)
    point = np.full(len(whole.cost), -1)
    names = model.network.locations.names.to_numpy(dtype=object)
    bus[model.energy.index] = names[model.problem.supply.location, None]
    point[model.energy.index] = np.arange(model.points)

    # Fixed variables are folded into the rows, but for output, which ties a bus to its price.
    kept = whole.free | (point >= 0)
    program, rows = whole.over(kept, solution.values)
    entries = program.matrix.tocoo()
    return Record(
        {
            "variable": np.arange(len(program.cost)),
            "cost": program.cost,
            "lower": program.lower,
            "upper": program.upper,
            "value": solution.values[kept],
            "bus": bus[kept],
            "point": point[kept],
        },
        {
            "row": np.arange(len(rows)),
            "lower": program.row_lower,
            "upper": program.row_upper,
            "dual": solution.duals[rows],
            "nudge_mw": nudge_mw[rows],
            **{name: values[rows] for name, values in labels.items()},
        },
        {"row": entries.row, "variable": entries.col, "coefficient": entries.data},
    )


def record_tables(market: str, records: Mapping[pd.Timestamp, Record | None]) -> Tables:
    """`records` is by the start of each problem's first interval."""
    held = {start: vars(record) for start, record in records.items() if record}
    starts, tables = pd.DatetimeIndex(list(held)), {}
    for part in ("variables", "rows", "matrix") if held else ():
        parts = [record[part] for record in held.values()]
        columns = {name: np.concatenate([p[name] for p in parts]) for name in parts[0]}
        lengths = [len(next(iter(p.values()))) for p in parts]
        table = pd.DataFrame({"interval_start": starts.repeat(lengths), **columns})
        tables[f"{market}_pricing_{part}"] = table
    return tables


def _row_labels(model: Model, lines: Transmission, matrix: Any) -> dict[str, Names]:
    count, network, needed = matrix.shape[0], model.network, model.problem.requirements
    kind, name, detail = np.full((3, count), None, dtype=object)
    point, direction = np.full(count, -1), np.zeros(count, dtype=int)

    with_losses = matrix[:, model.losses.index[0]].tocoo()
    kind[with_losses.row], point[with_losses.row] = "losses", with_losses.col
    kind[model.balance.index], point[model.balance.index] = "balance", np.arange(model.points)
    if len(needed.mw):
        at = model.requirement.index
        kind[at], point[at] = "requirement", np.arange(model.points)
        name[at], detail[at] = needed.region[:, None], needed.product[:, None]
    for number, watch in enumerate(lines.watches):
        at = lines.rows.index[lines.watch == number]
        kind[at], point[at] = "transmission", lines.point[lines.watch == number]
        name[at] = network.facilities.names[watch.facility]
        detail[at], direction[at] = network.contingency_of(watch), watch.direction
    hours = np.append(model.problem.hours, np.nan)[point]
    labels = {"kind": kind, "name": name, "detail": detail, "direction": direction}
    return labels | {"point": point, "hours": hours}
