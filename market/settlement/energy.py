"""ST-1 and ST-2: energy, in two settlements."""

import numpy as np
import pandas as pd

from market.arrays import NEGLIGIBLE_MW, Floats
from market.settlement.book import Book
from market.settlement.lines import Lines, lines

_POSITION = ["participant", "resource", "kind", "location_type", "location"]


def day_ahead_energy(book: Book, ledger: Lines) -> Lines:
    """ST-1: each schedule at the LBMP of its bus, zone or proxy."""
    schedules = book.results["da_schedules"]
    who = _positions(schedules)
    mw = book.grid("da", schedules, _POSITION, who, "energy_mw")
    return _at_lbmp(book, "da", who, mw)


def real_time_energy(book: Book, ledger: Lines) -> Lines:
    """ST-2: each deviation from the day-ahead schedule, at the interval's LBMP."""
    day_ahead, real_time = (_load_by_zone(book.results[f"{m}_schedules"]) for m in ("da", "rt"))
    who = _positions(pd.concat([day_ahead[_POSITION], real_time[_POSITION]]))
    mw = book.grid("rt", real_time, _POSITION, who, "energy_mw")
    is_generator = (who["kind"] == "generator").to_numpy()
    mw[is_generator] = paid_output_mw(book)[
        book.fleet.names.get_indexer(who["resource"][is_generator])
    ]
    sold = book.grid("da", day_ahead, _POSITION, who, "energy_mw")[:, book.hour_of_interval]
    return _at_lbmp(book, "rt", who, mw - sold)


def paid_output_mw(book: Book) -> Floats:
    """ST-2: output past the base point is unpaid, but for a tolerance, and for wind and solar."""
    actual = book.output("actual_mw")
    tolerance = book.inputs.tariff["settlement.output_tolerance"] * book.offers("rt").uol_mw.clip(0)
    regulating = book.generators("rt", "regulation_mw") > NEGLIGIBLE_MW
    limit = np.where(regulating, book.output("agc_mw"), book.output("base_point_mw") + tolerance)
    return np.where(book.fleet.intermittent[:, None], actual, np.minimum(actual, limit))


def _positions(schedules: pd.DataFrame) -> pd.DataFrame:
    return schedules[_POSITION].drop_duplicates().sort_values(_POSITION, ignore_index=True)


def _load_by_zone(schedules: pd.DataFrame) -> pd.DataFrame:
    """Load is metered by participant and zone, however many bids bought it."""
    return schedules.assign(
        resource=schedules["resource"].where(schedules["kind"] != "load", schedules["location"])
    )


def _at_lbmp(book: Book, market: str, who: pd.DataFrame, mw: Floats) -> Lines:
    def price(column: str) -> Floats:
        return book.grid(market, book.results[f"{market}_prices"], _POSITION[-2:], who, column)

    parts = {f"{part}_rate": price(part) for part in ("energy", "losses", "congestion")}
    return lines(book, market, who, mw * book.hours(market), price("lbmp"), **parts)
