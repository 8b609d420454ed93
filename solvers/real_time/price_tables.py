"""The tables of real-time prices, with the rules that can replace RTD's own (RT-8, RT-9)."""

import numpy as np
import pandas as pd
from bidtobill.market.clock import HOUR_S, MarketDay
from bidtobill.market.reserves import regions_in_use
from bidtobill.market.schema import Tables, stacked
from bidtobill.solvers import results
from bidtobill.solvers.model.outcome import Prices
from bidtobill.solvers.model.problem import REGULATION
from bidtobill.solvers.model.record import record_tables
from bidtobill.solvers.network.locations import PRICED_TYPES
from bidtobill.solvers.real_time.interchange import Interchange
from bidtobill.solvers.real_time.log import Log

_PARTS = ["lbmp", "energy", "losses"]
_PLACE = ["location", "location_type"]


def price_tables(log: Log, interchange: Interchange, day_ahead: pd.DataFrame) -> Tables:
    day, times = log.day, log.times
    prices = Prices.end_to_end([entry.prices for entry in log.entries])
    own = results.price_table(prices, day.locations, times)
    places = day.locations.of_type(*PRICED_TYPES)
    # By [interval, location, part], as the table's rows are.
    parts = own[_PARTS].to_numpy(copy=True).reshape(len(times.starts), len(places), len(_PARTS))
    rule = np.full(parts.shape[:2], "", dtype=object)
    for n, entry in enumerate(log.entries):
        if raised := entry.scarcity:
            new = np.column_stack(np.broadcast_arrays(raised.lbmp, raised.energy, raised.losses))
            new = results.dollars(new[places])
            rule[n, (new != parts[n]).any(axis=1)], parts[n] = raised.rule, new
    _price_proxies(log, interchange, day_ahead, parts, rule)
    final = own.assign(**dict(zip(_PARTS, parts.reshape(-1, len(_PARTS)).T, strict=True)))
    final["congestion"] = results.dollars(final["lbmp"] - final["energy"] - final["losses"])
    replaced = own.rename(columns={part: f"rtd_{part}" for part in _PARTS}).assign(
        rule=rule.ravel()
    )
    constraints = [
        results.constraint_table(
            (b for n in at for b in log.entries[n].binding), known.network, times
        )
        for known, at in log.stretches
    ]
    return {
        "rt_prices": final,
        "rt_price_rules": replaced[rule.ravel() != ""],
        "rt_advisory_prices": _advisory(log),
        "rt_reserve_prices": _reserve_prices(log, prices),
        "rt_requirements": results.requirement_table(prices, log.needed, times),
        "rt_constraints": stacked(constraints),
        **record_tables(
            "rt", dict(zip(times.starts, (e.record for e in log.entries), strict=True))
        ),
    }


def _price_proxies(
    log: Log, interchange: Interchange, day_ahead: pd.DataFrame, parts: np.ndarray, rule: np.ndarray
) -> None:
    """RT-9: a proxy whose own limit or ramp bound in RTC takes RTC's price, within bounds."""
    day = log.day
    proxies, listed = day.locations.of_type("proxy"), day.inputs["proxies"]
    names = day.locations.names[proxies]
    is_bounded = names.isin(listed.loc[listed["non_competitive"], "proxy"])
    hour_of = day.inputs.day.hour_of(log.times.starts)
    for hour, ((energy, losses, congestion), direction) in interchange.rtc_prices.items():
        # RTC has also priced an hour that has not begun, which may be tomorrow's.
        if not (at := hour_of == hour).any():
            continue
        for n in np.flatnonzero(direction):
            lbmp = energy[n] + losses[n] + congestion[n]
            own = parts[at, proxies[n]]
            new = np.tile([lbmp, energy[n], losses[n]], (len(own), 1))
            if is_bounded[n] and direction[n] > 0:
                new[:, 0] = np.maximum(lbmp, np.minimum(own[:, 0], 0))
            elif is_bounded[n]:
                rows = day_ahead[
                    (day_ahead["location_type"] == "proxy") & (day_ahead["location"] == names[n])
                ]
                new[:, 0] = np.minimum(lbmp, np.maximum(own[:, 0], rows["lbmp"].iloc[hour]))
            parts[at, proxies[n]] = np.where(new[:, :1] == own[:, :1], own, results.dollars(new))
            rule[at, proxies[n]] = "non_competitive_proxy" if is_bounded[n] else "rtc_proxy"


def hourly_prices(prices: pd.DataFrame, day: MarketDay) -> pd.DataFrame:
    """From `rt_prices`, for the hours that have ended."""
    prices = prices.sort_values(["interval_start", *_PLACE[::-1]])
    times = prices.drop_duplicates("interval_start")
    parts = prices[_PARTS].to_numpy().reshape(len(times), -1, len(_PARTS))
    ended = day.hours[: times["seconds"].sum() // HOUR_S]
    is_in = day.hour_of(times["interval_start"]) == np.arange(len(ended))[:, None]
    by_hour = [np.tensordot(times["seconds"][at] / HOUR_S, parts[at], 1) for at in is_in]
    lbmp, energy, losses = results.dollars(np.reshape(by_hour, (-1, *parts.shape[1:]))).T
    return results.Times(ended, np.full(len(ended), HOUR_S)).table(
        dict(prices[_PLACE].head(parts.shape[1]).items()),
        lbmp=lbmp,
        energy=energy,
        losses=losses,
        congestion=results.dollars(lbmp - energy - losses),
    )


def _advisory(log: Log) -> pd.DataFrame:
    advice, locations = log.advice, log.day.locations
    energy, losses, congestion = results.dollars(np.concatenate([a.parts for a in advice], axis=2))
    counts = [len(a.seconds) for a in advice]
    starts = log.moments(np.concatenate([a.starts_s for a in advice]))
    table = results.Times(
        starts, np.concatenate([a.seconds for a in advice]).round().astype(int)
    ).table(
        {"location": locations.names[log.advised], "location_type": locations.types[log.advised]},
        lbmp=results.dollars(energy + losses + congestion),
        energy=energy,
        losses=losses,
        congestion=congestion,
        stage=np.repeat([a.stage for a in advice], counts),
    )
    run_s = np.repeat([a.run_s for a in advice], counts)
    return table.assign(run_at=log.moments(run_s.repeat(len(log.advised))))


def _reserve_prices(log: Log, prices: Prices) -> pd.DataFrame:
    inputs = log.day.inputs
    bid = log.offers.marginal_movement_price(
        log.dispatch.reserve_mw[:, REGULATION], inputs.tariff["regulation.movement_multiple"]
    )
    table = results.reserve_price_table(prices, log.needed, inputs, log.times, bid)
    count = len(table) // len(log.entries)
    keys = list(zip(table["region"][:count], table["product"][:count], strict=True))
    floors = [
        [e.scarcity.reserve_floors[k] if e.scarcity else 0 for k in keys] for e in log.entries
    ]
    table["price"] = np.maximum(table["price"], results.dollars(floors).ravel())
    if not (is_bid := np.isfinite(log.offers.movement_price).any(axis=0)).any():
        return table
    movement = log.times.table(
        {"region": regions_in_use(inputs)}, price=np.where(is_bid, bid, np.nan)
    )
    movement = movement.dropna(subset="price")
    return stacked([table, movement.assign(product="movement")])
