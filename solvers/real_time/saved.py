"""Real time's state as rows of `rt_state`, and back, to the last bit."""

import hashlib
import json
from base64 import b64decode, b64encode
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from bidtobill.market.inputs import Inputs

# States of another layout are not taken up.
LAYOUT = 1
State = dict[str, Any]
_MEASURED = ("actual_load", "actual_output", "events")


def as_rows(state: State, at: pd.Timestamp) -> pd.DataFrame:
    values = [json.dumps(value, default=_encoded) for value in state.values()]
    return pd.DataFrame({"at": at, "part": list(state), "value": values})


def from_rows(rows: pd.DataFrame) -> State | None:
    parts = zip(rows["part"], rows["value"], strict=True)
    state = {part: json.loads(value, object_hook=_decoded) for part, value in parts}
    return state if state.get("layout") == LAYOUT else None


@dataclass(frozen=True)
class Carried:
    """Moves saved arrays onto today's rows and times. Rows go by name; a new one gets `blank`."""

    rows: np.ndarray
    intervals: int  # how many have passed between the two midnights

    @classmethod
    def of(cls, names: Any, saved_names: Any, intervals: int = 0) -> "Carried":
        return cls(
            pd.Index(saved_names, dtype=object).get_indexer(pd.Index(names, dtype=object)),
            intervals,
        )

    def by_row(self, values: np.ndarray, blank: Any) -> np.ndarray:
        padding = np.full((1, *values.shape[1:]), blank, dtype=values.dtype)
        return np.concatenate([values, padding])[self.rows]

    def onto(self, fresh: np.ndarray, values: np.ndarray) -> np.ndarray:
        """`fresh[row, interval]`, overlaid with the saved values wherever they reach."""
        kept, known = values[:, self.intervals :][:, : fresh.shape[1]], self.rows >= 0
        overlaid = fresh.copy()
        overlaid[known, : kept.shape[1]] = kept[self.rows[known]]
        return overlaid


def past_hash(inputs: Inputs, moment: pd.Timestamp) -> str:
    """Of the rows submitted before `moment`, or else about the time before it."""
    tables = {}
    for name, rows in inputs.tables.items():
        if known_at := [rows[c] for c in ("submitted_at", "interval_start") if c in rows]:
            rows = rows[~(known_at[0].fillna(known_at[-1]) >= moment)]
        if name == "events":
            rows = rows.assign(until=rows["until"].fillna(moment).clip(upper=moment))
        tables[name] = rows
    return _hash(
        tables, inputs.config.model_dump_json(), repr(sorted(inputs.tariff.values.items()))
    )


def plans_hash(inputs: Inputs, moment: pd.Timestamp, has_tomorrow: bool) -> str:
    """Of what was known by `moment` of the time after it."""
    tables = {name: rows for name, rows in inputs.tables.items() if name not in _MEASURED}
    known = {
        name: rows[~(rows["submitted_at"] >= moment)] if "submitted_at" in rows else rows
        for name, rows in tables.items()
    }
    events = inputs["events"]
    return _hash(known | {"events": events[events["interval_start"] < moment]}, str(has_tomorrow))


def _hash(tables: Mapping[str, pd.DataFrame], *more: str) -> str:
    digest = hashlib.sha256("".join(more).encode())
    for name, rows in sorted(tables.items()):
        if len(rows):
            by_row = pd.util.hash_pandas_object(rows, index=False).to_numpy()
            digest.update(name.encode() + np.sort(by_row).tobytes())
    return digest.hexdigest()


def _encoded(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if value.dtype == object:
        return {"dtype": "object", "shape": value.shape, "data": value.ravel().tolist()}
    return {
        "dtype": value.dtype.str,
        "shape": value.shape,
        "data": b64encode(value.tobytes()).decode(),
    }


def _decoded(record: dict[str, Any]) -> Any:
    if record.keys() != {"dtype", "shape", "data"}:
        return record
    if record["dtype"] == "object":
        return np.array(record["data"], dtype=object).reshape(record["shape"])
    return np.frombuffer(b64decode(record["data"]), record["dtype"]).reshape(record["shape"]).copy()
