"""Events, as far as they are known, and the RTD-CAM mode that each calls for (RT-7)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from bidtobill.market.arrays import Flags, Floats, Names
from bidtobill.market.clock import INTERVAL_S
from bidtobill.market.inputs import Inputs
from bidtobill.market.tariff import Tariff

# Where several are called at once, the first of these holds.
MODES = (
    "max_gen_pickup",
    "large_reserve_pickup",
    "reserve_pickup",
    "asap_commit",
    "resequence",
    "asap",
)
PICKUPS = MODES[:3]
RESERVE_PICKUPS = MODES[1:3]
COMMITTING = MODES[:4]


@dataclass(frozen=True)
class Events:
    """`rows` are in order, with `start_s` and `end_s` from midnight; `count` is the intervals."""

    rows: pd.DataFrame
    count: int

    @classmethod
    def of(cls, inputs: Inputs, count: int) -> "Events":
        day, rows = inputs.day, inputs["events"].sort_values(["interval_start", "kind", "name"])
        start_s, end_s = (
            day.seconds(rows["interval_start"]),
            day.seconds(rows["until"].fillna(day.end)),
        )
        is_max_gen = (rows["kind"] == "max_gen_pickup").to_numpy()
        end_s = np.where(is_max_gen, start_s + 60 * inputs.tariff["cam.max_gen_pickup"][0], end_s)
        return cls(rows.assign(start_s=start_s, end_s=end_s), count)

    def begun_by(self, second: int) -> "Events":
        return Events(self.rows[self.rows["start_s"] <= second], self.count)

    def of_kind(self, kind: str) -> pd.DataFrame:
        return self.rows[self.rows["kind"] == kind]

    def spans(self, kind: str) -> Flags:
        """`[event, interval]`: every interval that the event touches."""
        kinds, spans = self._spans
        return spans[kinds == kind]

    def holds_after(self, kind: str, notice_min: float) -> Flags:
        """By interval: an event of this kind is in force, and its notice has run out."""
        due_s = self.of_kind(kind)[["start_s"]].to_numpy() + 60 * notice_min
        return (self.spans(kind) & (np.arange(self.count) * INTERVAL_S >= due_s)).any(axis=0)

    @cached_property
    def _spans(self) -> tuple[Names, Flags]:
        begins = np.arange(self.count) * INTERVAL_S
        start_s, end_s = (self.rows[name].to_numpy()[:, None] for name in ("start_s", "end_s"))
        return self.rows["kind"].to_numpy(dtype=object), (begins + INTERVAL_S > start_s) & (
            begins < end_s
        )

    def limit_mw(self, names: pd.Index, *kinds: str) -> Floats:
        """`[name, interval]`: the least `mw` in force, a blank being 0; NaN where there is none."""
        limit = np.full((len(names) + 1, self.count), np.nan)
        for kind in filter(self._spans[0].__contains__, kinds):
            rows = self.of_kind(kind)
            mw = rows[["mw"]].fillna(0).to_numpy() * (kind != "trip")
            np.fmin.at(
                limit, names.get_indexer(rows["name"]), np.where(self.spans(kind), mw, np.nan)
            )
        return limit[:-1]

    def affects(self, names: pd.Index, kind: str) -> Flags:
        return np.isfinite(self.limit_mw(names, kind))


def called_mode(new: pd.DataFrame, lost_mw: float, second: int, tariff: Tariff) -> str | None:
    """The operator's own action, or what the output lost calls for. Other news needs no wait."""
    called = set(new["kind"])
    if lost_mw >= tariff["cam.pickup_mw"]:
        is_large = lost_mw >= tariff["cam.large_pickup_mw"]
        called.add("large_reserve_pickup" if is_large else "reserve_pickup")
    if second % INTERVAL_S:
        called.add("asap")
    return next((mode for mode in MODES if mode in called), None)
