"""The report's charts. Each draws on a figure, and its docstring is its caption."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from bidtobill.formats.charts import COLOURS, legend
from bidtobill.market.fleet import Fleet
from bidtobill.market.inputs import Inputs
from bidtobill.market.offers import Offers

_MOST_SERIES = 12


@dataclass(frozen=True)
class Day:
    inputs: Inputs
    table: Callable[[str], pd.DataFrame]

    def hours(self, times: Any) -> np.ndarray:
        return self.inputs.day.seconds(times) / 3600

    def zonal(self, market: str) -> pd.DataFrame:
        return self.table(f"{market}_prices").query("location_type == 'zone'")

    @property
    def peak(self) -> pd.Timestamp:
        return self.table("da_balance").set_index("interval_start")["demand_mw"].idxmax()

    def lines(self, axes: Any, rows: pd.DataFrame, by: str, value: str, **style: Any) -> None:
        for name, own in list(rows.groupby(by))[:_MOST_SERIES]:
            edges = np.append(self.hours(own["interval_start"]), len(self.inputs.day.hours))
            axes.stairs(own[value], edges, baseline=None, linewidth=1.4, label=name, **style)
        self.by_hour(axes)

    def by_hour(self, axes: Any) -> None:
        hours = self.inputs.day.hours.tz_convert(self.inputs.config.timezone)
        axes.set_xticks(range(0, len(hours), 4), hours[::4].strftime("%H:%M"))
        axes.set_xlim(0, len(hours))


def day_ahead_prices(drawn: Any, day: Day) -> None:
    """Day-ahead prices. Zones part where transmission binds."""
    _prices(drawn, day, "da")


def real_time_prices(drawn: Any, day: Day) -> None:
    """Real-time prices. Every five minutes, from RTD's pricing pass."""
    _prices(drawn, day, "rt")


def price_components(drawn: Any, day: Day) -> None:
    """Price components. Each zone's mean day-ahead LBMP is energy plus losses plus congestion."""
    parts = day.zonal("da").groupby("location")[["energy", "losses", "congestion"]].mean()
    parts = parts.loc[parts.sum(axis=1).sort_values().index].tail(_MOST_SERIES)
    axes = drawn.subplots()
    _stack(axes.barh, parts, "left")
    axes.set(xlabel="$/MWh")
    legend(drawn, axes)


def supply_stack(drawn: Any, day: Day) -> None:
    """The supply stack. Day-ahead offers of the units on line in the peak hour."""
    fleet, at = Fleet.of(day.inputs), pd.DatetimeIndex([day.peak])
    rows = day.table("da_schedules").query("kind == 'generator'")
    rows = rows[rows["interval_start"] == day.peak].set_index("resource").reindex(fleet.names)
    offers, on = (
        Offers.of(day.table("da_offers"), fleet, at),
        rows["committed"].to_numpy(dtype=bool),
    )
    least = np.where(np.isnan(offers.self_mw), offers.min_gen_mw, offers.self_mw).clip(0)
    width = np.diff(offers.step_edges(least, offers.uol_mw), axis=1)[on, :, 0]
    steps = pd.Series(width[width > 0]).groupby(offers.step_price[on, :, 0][width > 0]).sum()
    axes, fixed_mw = drawn.subplots(), least[on].sum()
    axes.axvspan(0, fixed_mw, color="#dfe4ea", label="minimums and\nself-schedules")
    axes.stairs(
        steps.index, fixed_mw + np.append(0, steps.cumsum()), fill=True, label="offered steps"
    )
    axes.axvline(rows["energy_mw"].sum(), color=COLOURS[3], label="scheduled")
    axes.set(xlabel="MW", ylabel="$/MWh", xlim=(0, None))
    legend(drawn, axes)


def commitment(drawn: Any, day: Day) -> None:
    """Commitment by pass. The capacity on line day-ahead, by the pass that chose it and why."""
    rows = day.table("da_commitments").merge(
        day.table("da_offers"), on=["generator", "interval_start"]
    )
    own = rows["reason"].isin(["always_on", "self_committed"])
    label = rows["stage"].str.replace("_", " ") + ": " + rows["reason"]
    label = label.mask(own, rows["reason"]).str.replace("_", " ")
    mw = (
        rows.groupby([day.hours(rows["interval_start"]), label])["uol_mw"]
        .sum()
        .unstack(fill_value=0)
    )
    axes = drawn.subplots()
    _stack(axes.bar, mw[mw.std().sort_values().index], "bottom", align="edge", width=0.92)
    axes.set(ylabel="MW")
    day.by_hour(axes)
    legend(drawn, axes)


def congestion(drawn: Any, day: Day) -> None:
    """Congestion. Each binding constraint's shadow price, as a mean over the day."""
    means = {}
    for market, name in (("da", "day-ahead"), ("rt", "real time")):
        rows = day.table(f"{market}_constraints").merge(
            day.table(f"{market}_balance"), on="interval_start"
        )
        cost = rows["shadow_price"] * rows["seconds"] / 3600 / len(day.inputs.day.hours)
        means[name] = cost.groupby(rows["facility"]).sum()
    both, axes = pd.DataFrame(means).fillna(0), drawn.subplots()
    both = both.loc[both.sum(axis=1).sort_values().index].tail(8)
    for shift, (name, values) in zip((0.2, -0.2), both.items(), strict=True):
        axes.barh(np.arange(len(both)) + shift, values, 0.38, label=name)
    axes.set_yticks(range(len(both)), both.index)
    axes.set(xlabel="$/MWh", title="" if len(both) else "No constraint binds")
    legend(drawn, axes)


def reserves(drawn: Any, day: Day) -> None:
    """Reserves. Statewide day-ahead awards, and their prices."""
    awards, prices = drawn.subplots(2, sharex=True)
    rows, products = day.table("da_schedules"), ["nonsync", "regulation", "spin", "thirty"]
    mw = rows.groupby(day.hours(rows["interval_start"]))[[f"{p}_mw" for p in products]].sum()
    _stack(awards.bar, mw.set_axis(products, axis=1), "bottom", align="edge", width=0.92)
    day.lines(prices, day.table("da_reserve_prices").query("region == 'NYCA'"), "product", "price")
    awards.set(ylabel="MW")
    prices.set(ylabel="$/MWh")
    legend(drawn, awards)


def forecast(drawn: Any, day: Day) -> None:
    """Forecast against actual. Statewide load, and what was bought day-ahead."""
    axes = drawn.subplots()
    series = {"forecast": day.table("load_forecast").groupby("interval_start")["mw"].sum()}
    for market, name in (("da", "bought day-ahead"), ("rt", "actual")):
        rows = day.table(f"{market}_schedules").query("kind in ('load', 'bilateral')")
        series[name] = -rows.groupby("interval_start")["energy_mw"].sum()
    long = pd.concat(series, names=["series"]).rename("mw").reset_index()
    day.lines(axes, long, "series", "mw")
    axes.set(ylabel="MW")
    legend(drawn, axes)


def money(drawn: Any, day: Day) -> None:
    """The flow of money. Who pays, to the left, and who is paid, to the right."""
    rows, axes = day.table("ledger"), drawn.subplots()
    net = rows.groupby("participant")["amount"].sum()
    shown = net[net != 0].abs().nlargest(_MOST_SERIES + 2).index
    who = rows["participant"].where(rows["participant"].isin(shown), "all others")
    kind = rows["charge"].map({"da_energy": "day-ahead energy", "rt_energy": "real-time energy"})
    totals = (
        rows.groupby([who, kind.fillna("other")])["amount"].sum().unstack(fill_value=0) / 100_000
    )
    totals = totals[totals.abs().sum(axis=1) > 0]
    _stack(axes.barh, totals.loc[totals.sum(axis=1).sort_values().index], "left")
    axes.set(xlabel="thousands of dollars", title="" if len(rows) else "The day is not settled")
    axes.tick_params(axis="y", labelsize=8)
    axes.locator_params(axis="x", nbins=4)
    legend(drawn, axes)


CHARTS = (
    day_ahead_prices,
    real_time_prices,
    price_components,
    supply_stack,
    commitment,
    congestion,
    reserves,
    forecast,
    money,
)


def _prices(drawn: Any, day: Day, market: str) -> None:
    axes, rows = drawn.subplots(), day.zonal(market)
    day.lines(axes, rows, "location", "lbmp")
    usual = rows["lbmp"].abs().quantile(0.9) if len(rows) else 0
    axes.set(ylabel="$/MWh", title="" if len(rows) else "Real time has not been run")
    if usual > 0 and rows["lbmp"].abs().max() > 5 * usual:
        axes.set_yscale("symlog", linthresh=100, linscale=2)
        axes.yaxis.set_major_formatter("{x:,.0f}")
        low, high = min(rows["lbmp"].min(), 0), rows["lbmp"].max()
        ticks = [t for t in (-1000, -100, -50, 0, 25, 50, 75, 100, 300, 1000) if low <= t <= high]
        axes.set(ylabel="$/MWh, compressed above 100", yticks=ticks, ylim=(1.2 * low, 1.2 * high))
    legend(drawn, axes)


def _stack(draw: Callable[..., Any], table: pd.DataFrame, base: str, **style: Any) -> None:
    """Bars end to end, positive and negative apart."""
    above, below = np.zeros((2, len(table)))
    for name, column in table.items():
        values = column.to_numpy(dtype=float)
        draw(table.index, values, label=name, **{base: np.where(values < 0, below, above)}, **style)
        above, below = above + values.clip(0), below + values.clip(max=0)
