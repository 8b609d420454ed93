"""The `new-york` generator: synthetic load, weather and daily bids for any date."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from bidtobill.formats.example.weather import ZONES, Draw, World, clock_hours
from bidtobill.market.arrays import Floats
from bidtobill.market.clock import INTERVALS_PER_HOUR, MarketDay, days_between
from bidtobill.market.config import CaseConfig
from bidtobill.market.schema import stacked

_SERVED_BY = dict.fromkeys(ZONES[:5], "LSE_UPSTATE") | dict.fromkeys(ZONES[5:9], "LSE_VALLEY")
_SERVED_BY |= {"N.Y.C.": "LSE_CITY", "LONGIL": "LSE_ISLAND"}
_LSES = [_SERVED_BY[zone] for zone in ZONES]
_CITY = ZONES.index("N.Y.C.")
_BID_SHARE = 0.985
# The city's peak, less this, is what J_CC is derated to. The rest is its imports, its steam unit,
# its turbines and a part of J_PEAKER, so that the peaker is needed in every season.
_CITY_OTHER_MW = 4750


def generated_rows(
    config: CaseConfig, table: str, window: tuple[pd.Timestamp, pd.Timestamp]
) -> pd.DataFrame | None:
    """The table's rows within the window; None when the generator does not supply it."""
    if config.generator is None or table not in _TABLES:
        return None
    world = World(config.generator.seed)
    first, last = (
        t.tz_convert(config.timezone).date() for t in (window[0], window[1] - pd.Timedelta(1, "s"))
    )
    rows = stacked(
        [_TABLES[table](world, MarketDay(d, config.timezone)) for d in days_between(first, last)]
    )
    return rows[(rows["interval_start"] >= window[0]) & (rows["interval_start"] < window[1])]


def _rows(starts: pd.DatetimeIndex, mw: Floats, **labels: list[str]) -> pd.DataFrame:
    repeated = {name: np.repeat(values, len(starts)) for name, values in labels.items()}
    when = starts[np.tile(np.arange(len(starts)), mw.size // len(starts))]
    return pd.DataFrame({**repeated, "interval_start": when, "mw": mw.ravel().round(1)})


def _actual_load(world: World, day: MarketDay) -> pd.DataFrame:
    return _rows(day.intervals, world.actual_load_mw(day), participant=_LSES, zone=ZONES)


def _weather(world: World, day: MarketDay) -> pd.DataFrame:
    mean_f = np.array([world.forecast_f(day.date), world.temperature_f(day.date)])
    return pd.DataFrame(
        {
            "station": "STATEWIDE",
            "interval_start": day.start,
            "issued_at": [day.plus(-1).at("04:00"), day.end],
            "high_f": (mean_f + 9).round(1),
            "low_f": (mean_f - 9).round(1),
        }
    )


def _bid_load_mw(world: World, day: MarketDay) -> Floats:
    return _BID_SHARE * world.expected_load_mw(day, day.hours, world.forecast_f(day.date))


def _load_bids(world: World, day: MarketDay) -> pd.DataFrame:
    names = [f"LOAD {zone}" for zone in ZONES]
    fixed = _rows(day.hours, _bid_load_mw(world, day), bid=names, participant=_LSES, zone=ZONES)
    priced = pd.DataFrame(
        [
            ("MILL", "LSE_UPSTATE", "CENTRL", "price_capped", 60, 45),
            ("BUY CAPITL", "TRADER_1", "CAPITL", "virtual_load", 150, 42),
            ("SELL WEST", "TRADER_1", "WEST", "virtual_supply", 120, 18),
            ("SELL LONGIL", "TRADER_2", "LONGIL", "virtual_supply", 80, 41),
        ],
        columns=["bid", "participant", "zone", "kind", "mw", "price"],
    ).merge(pd.DataFrame({"interval_start": day.hours}), how="cross")
    priced["price"] += world.random(day.date, Draw.BIDS).uniform(-4, 4, len(priced)).round(2)
    late = priced[-1:].assign(bid="SELL LATE", submitted_at=day.plus(-1).at("05:07"))
    return stacked([fixed.assign(kind="fixed"), priced, late])


def _offers(world: World, day: MarketDay) -> pd.DataFrame:
    """Wind and sun: hourly forecasts day-ahead, and what they could really give in real time."""
    hour, noise = clock_hours(day, day.intervals), world.drift(day, Draw.WIND, 4)
    cloud = world.random(day.date, Draw.SUN).uniform(0.4, 1)
    sun = cloud * np.sin(np.pi * np.clip((hour - 6) / 13, 0, 1))
    forecast = np.vstack([0.35 + 0.12 * noise[:2], sun])
    actual = forecast + np.vstack([0.03 * noise[2:], np.zeros_like(sun)])
    size_mw, names = np.array([[700], [900], [300]]), ["A_WIND", "D_WIND", "K_SOLAR"]
    hourly = forecast.reshape(len(names), -1, INTERVALS_PER_HOUR).mean(axis=2)
    rows = stacked(
        [
            _rows(day.hours, size_mw * hourly.clip(0, 1), generator=names).assign(market="da"),
            _rows(day.intervals, size_mw * actual.clip(0, 1), generator=names).assign(market="rt"),
        ]
    )
    return rows.assign(uol_mw=rows["mw"], mw_1=rows["mw"], price_1=0.0)


def _outages(world: World, day: MarketDay) -> pd.DataFrame:
    limit_mw = np.full(len(day.hours), _bid_load_mw(world, day)[_CITY].max() - _CITY_OTHER_MW)
    return _rows(day.hours, limit_mw, generator=["J_CC"]).rename(columns={"mw": "limit_mw"})


_TABLES: dict[str, Callable[[World, MarketDay], pd.DataFrame]] = {
    "actual_load": _actual_load,
    "weather": _weather,
    "load_bids": _load_bids,
    "offers": _offers,
    "generator_outages": _outages,
}
