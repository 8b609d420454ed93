"""A supplier's own failure for one hour, and what it may not earn by it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tests.laws import offers

HOUR = pd.Timedelta(hours=1)
# Each with the most that the unit then gives.
EVENTS = {"trip": 0, "derate": 5, "no_reserve": None, "no_regulation": None}
FIXED_AHEAD = ("a schedule of nothing", "a low schedule", "a low fixed offer", "regulation alone")
FAILURES = (*EVENTS, "lag", "dearer", "dearer movement", "a limit of nothing", *FIXED_AHEAD)
EXCESSES = ("over-generation", "a high schedule", "a high fixed offer")

_INTERVALS = """
select rt.interval_start, rt.seconds, sold.interval_start as hour, sold.energy_mw as sold_mw, base_point_mw,
    actual_mw, ramped_mw, rt.committed, sold.market_day::varchar as day,
    sold.bid_cost - sold.startup_cost - sold.energy_mw * lbmp - sold.regulation_mw * coalesce(regulation_price, 0)
        - sold.spin_mw * coalesce(spin_price, 0) - sold.thirty_mw * coalesce(thirty_price, 0) as loss,
    offer.mode like 'iso%' and sold.committed as is_guaranteed,
    rt.interval_start in (select interval_start from ledger
        where resource = '{0}' and charge in ('rt_reserve', 'rt_regulation') and amount < 0) as buys_out
from rt_schedules rt
join rt_output on generator = rt.resource and rt_output.interval_start = rt.interval_start
asof join (from da_schedules where resource = '{0}' and kind = 'generator') sold
    on sold.interval_start <= rt.interval_start
join da_prices on da_prices.interval_start = sold.interval_start and da_prices.location = sold.location
    and da_prices.location_type = 'bus'
left join da_offers offer on offer.generator = '{0}' and offer.interval_start = sold.interval_start
where rt.resource = '{0}' and rt.kind = 'generator'
order by 1
"""


@dataclass(frozen=True)
class Failure:
    kind: str
    name: str
    start: pd.Timestamp

    def offer(self, market):
        rows = market["offers"]
        return rows[rows["generator"] == self.name].iloc[0].dropna().to_dict()

    def within(self, market):
        offer, at = self.offer(market), {"interval_start": self.start}
        if self.kind in EVENTS:
            mw = EVENTS[self.kind] if self.kind == "derate" else None
            event = at | {
                "kind": self.kind,
                "name": self.name,
                "until": self.start + HOUR,
                "mw": mw,
            }
            return self._in_place_of(market, "events", "name", event)
        if self.kind in ("lag", "over-generation"):
            mw = offer["uol_mw"] * (self.kind != "lag")
            return self._in_place_of(
                market, "actual_output", "generator", at | {"generator": self.name, "mw": mw}
            )
        # It comes early enough for the ramp toward it to begin.
        sent = at | {"market": "rt", "submitted_at": self.start - 4 * HOUR}
        return market.adding("offers", [offer | offers.own_changes(offer)[self.kind][0] | sent])

    def _in_place_of(self, market, table, key, row):
        if len(rows := market[table]):
            begins = pd.to_datetime(rows["interval_start"], utc=True)
            rows = rows[(rows[key] != self.name) | (begins != self.start)]
        return market.changed(**{table: rows}).adding(table, [row])

    def intervals(self, case):
        return case.frame(_INTERVALS.format(self.name))

    def own_hours(self, market, rows):
        """Those in which it falls short of what it sold only by the failure, or the ramps around it."""
        unit = market["generators"].set_index("generator").loc[self.name]
        rate = unit.reindex(["ramp_mw_per_min", "ramp_2_mw_per_min"]).astype(float).min()
        rate = np.inf if np.isnan(rate) or unit.get("fixed_block") == 1 else rate
        begins = (rows["interval_start"] - self.start).dt.total_seconds() / 60
        ends, during = begins + rows["seconds"] / 60, rows["hour"] == self.start
        last = rows[during].iloc[-1]
        left_mw = last[["base_point_mw", "actual_mw", "ramped_mw"]].max()
        is_own = during.copy()
        if self.kind not in ("no_reserve", "no_regulation", "dearer movement"):
            level_mw = max(left_mw, self._most_mw(market) or 0)
            minutes = (rows["sold_mw"] - level_mw - 0.01) / rate
            is_own |= (ends > 60) & (ends - 60 < minutes) & (left_mw < last["sold_mw"] - 0.01)
            if self.kind in FIXED_AHEAD and left_mw < last["sold_mw"] - 0.01:
                is_own |= (begins < 0) & (-ends < minutes)
        is_short = rows[["actual_mw", "ramped_mw"]].max(axis=1) < rows["sold_mw"] - 1e-4
        is_the_isos = ~is_own & (is_short | rows["buys_out"])
        return set(rows.loc[is_own, "hour"]) - set(rows.loc[is_the_isos, "hour"])

    def loss_spared(self, before, after):
        """By day: the day-ahead loss on the time in which it gave what it sold, and now is off."""
        ends = [
            rows["interval_start"] + pd.to_timedelta(rows["seconds"], "s")
            for rows in (before, after)
        ]
        spared = dict.fromkeys(after["day"], 0.0)
        is_off = (after[["base_point_mw", "actual_mw"]].max(axis=1) <= 0) & (
            after["hour"] == self.start
        )
        gave = before[["base_point_mw", "actual_mw"]].min(axis=1) >= before["sold_mw"]
        for n, row in after[is_off & after["is_guaranteed"].eq(True)].iterrows():
            overlaps = (before["interval_start"] < ends[1][n]) & (ends[0] > row["interval_start"])
            if gave[overlaps].all() and self._gives_nothing:
                spared[row["day"]] += max(row["loss"], 0) * row["seconds"] / 3600
        return spared

    @property
    def _gives_nothing(self):
        return self.kind in ("trip", "a limit of nothing", "a schedule of nothing")

    def _most_mw(self, market):
        if self.kind in EVENTS or self.kind == "lag":
            return EVENTS.get(self.kind, 0)
        return offers.own_changes(self.offer(market))[self.kind][1]
