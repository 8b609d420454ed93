"""ST-13: guarantees of units added for the forecast fall first on those who buy in real time."""

import numpy as np
import pandas as pd
from bidtobill.market.arrays import SAME_MW, Floats
from bidtobill.market.schema import stacked
from bidtobill.market.settlement.book import Book
from bidtobill.market.settlement.energy import deviations
from bidtobill.market.settlement.guarantees import day_ahead_loss
from bidtobill.market.settlement.lines import NONE, Lines, recovered_daily

_GROUPS = ("F2I", "J", "K")
_ELSEWHERE = "A2E"


def forecast_uplift_charge(book: Book, ledger: Lines) -> Lines:
    """A group of zones pays by its real-time purchases, as far as they reach those foreseen."""
    if not book.inputs.tariff["uplift.forecast_pass_apart"] or not (cost := _cost(book, ledger)):
        return NONE
    positions, mw = deviations(book)
    by_position = pd.DataFrame(-book.by_hour(mw * book.hours("rt")))
    by = [_group(book, positions), positions["participant"]]
    by_buyer = by_position.groupby(by).sum()
    bought_mwh = _purchases(by_buyer.groupby(level=0).sum())
    foreseen_mwh = _purchases(_short_of_forecast_mw(book)).reindex(bought_mwh.index, fill_value=0)
    parts = [NONE]
    for group, mwh in bought_mwh[bought_mwh > 0].items():
        share = mwh / bought_mwh.sum() * mwh / max(mwh, foreseen_mwh[group])
        buyers = _purchases(by_buyer.loc[group]).to_frame()
        parts.append(recovered_daily(book, round(cost * share), buyers).assign(location=group))
    return stacked(parts)


def _cost(book: Book, ledger: Lines) -> float:
    """In cents: each guarantee, as far as its unit lost money in the hours that pass 2 added."""
    rows = book.results["da_commitments"].query("reason == 'forecast'").assign(added=1.0)
    units = book.fleet.table[["generator"]]
    loss: Floats = day_ahead_loss(book, ledger).clip(0)
    added = (loss * book.grid("da", rows, ["generator"], units, "added")).sum(axis=1)
    share = np.divide(added, loss.sum(axis=1), np.zeros_like(added), where=added > 0)
    paid = ledger[ledger["charge"] == "da_bpcg"].groupby("resource")["amount"].sum()
    return float(paid.reindex(book.fleet.names, fill_value=0) @ share)


def _short_of_forecast_mw(book: Book) -> pd.DataFrame:
    """Groups by hours: the forecast, less what was bought day-ahead net of virtual supply."""
    sold = book.results["da_schedules"].query("kind != 'generator'")
    forecast = book.results["load_forecast"].rename(columns={"zone": "location", "mw": "energy_mw"})
    rows = stacked([sold, forecast.assign(location_type="zone")])
    return rows.groupby([_group(book, rows), "interval_start"])["energy_mw"].sum().unstack()


def _purchases(net_mwh: pd.DataFrame) -> pd.Series:
    return net_mwh.where(net_mwh > SAME_MW).sum(axis=1)


def _group(book: Book, rows: pd.DataFrame) -> pd.Series:
    """Each row's group of zones; null at a proxy."""
    tariff, zone_of_bus = book.inputs.tariff, book.inputs["buses"].set_index("bus")["zone"]
    groups = {zone: group for group in _GROUPS for zone in tariff[f"uplift.zones.{group}"]}
    zone = rows["location"].mask(rows["location_type"] == "bus", rows["location"].map(zone_of_bus))
    return zone.map(lambda name: groups.get(name, _ELSEWHERE)).mask(
        rows["location_type"] == "proxy"
    )
