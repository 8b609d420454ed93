"""Shadow settlement: a participant's own energy, at NYISO's published prices, with no solve."""

from collections import defaultdict
from datetime import date
from pathlib import Path

import pandas as pd

from bidtobill.formats.case.case import Case
from bidtobill.formats.case.cells import typed
from bidtobill.formats.case.relations import faults_at, table_faults
from bidtobill.formats.case.sheets import read_sheet
from bidtobill.formats.nyiso.published import Published, interval_prices
from bidtobill.market.clock import HOUR_S, MarketDay, days_between
from bidtobill.market.errors import BadInput, did_you_mean
from bidtobill.market.inputs import Inputs
from bidtobill.market.schema import CaseTable, number, stacked, text
from bidtobill.market.settlement import accounts, energy
from bidtobill.market.settlement.book import Book
from bidtobill.market.settlement.ledger import Charge, settle
from bidtobill.market.settlement.lines import Lines, at_lbmp
from bidtobill.market.tables import LAKE_TABLES
from bidtobill.market.tables.common import WHEN
from bidtobill.market.timed import in_force

POSITIONS = CaseTable(
    "schedules and meter data",
    "A participant's own energy.",
    (
        text("location", "A zone, proxy or generator bus, by NYISO's name.", required=True),
        WHEN,
        text(
            "kind",
            "`load` takes the MW; `supply` gives them.",
            default="load",
            choices=("load", "supply"),
        ),
        number("mw", "How much.", required=True),
    ),
    key=("location", "kind", "interval_start"),
)
_REPORTS = {"da": ("damlbmp_zone", "damlbmp_gen"), "rt": ("realtime_zone", "realtime_gen")}
_CHARGES = (
    Charge("da_energy", energy.day_ahead_energy, accounts.LOSS_RESIDUAL, accounts.CONGESTION_RENT),
    Charge(
        "rt_energy",
        lambda book, ledger: at_lbmp(book, "rt", *energy.deviations(book)),
        accounts.LOSS_RESIDUAL,
        accounts.CONGESTION_RESIDUAL,
    ),
)


def shadow_ledger(
    case: Case, participant: str, files: dict[str, Path | None], first: date, last: date
) -> Lines:
    """`files` has the schedules under `da` and the meter data under `rt`.

    With no meter data the schedules are taken as met, and real-time prices are not needed.
    """
    published, ledgers = Published(case.path), []
    prices = {
        m: stacked([published.read(r, first, last) for r in reports])
        for m, reports in _REPORTS.items()
    }
    given = {market: _read(case, path) for market, path in files.items()}
    places = {place for rows in given.values() for place in rows["location"]}
    markets = ["da", "rt"] if files["rt"] else ["da"]
    for market in markets:
        for rows in given.values():
            _require_priced(rows, set(prices[market].get("name", ())), _REPORTS[market][0])
    for day in map(case.day, days_between(first, last)):
        results = defaultdict(
            pd.DataFrame, {"rt_transactions": LAKE_TABLES["rt_transactions"].conform()}
        )
        results["rt_balance"] = pd.DataFrame({"interval_start": day.hours, "seconds": HOUR_S})
        for market in markets:
            rows = _day_prices(prices[market], places, day, market)
            intervals = (
                rows[["interval_start", "seconds"]].drop_duplicates().sort_values("interval_start")
            )
            starts = pd.DatetimeIndex(intervals["interval_start"])
            held = in_force(given[market], ["location", "kind"], starts).long(starts)
            results[f"{market}_prices"], results[f"{market}_balance"] = rows, intervals
            results[f"{market}_schedules"] = held.assign(
                participant=participant,
                resource=held["location"],
                location_type="zone",
                energy_mw=held["mw"].mask(held["kind"] == "load", -held["mw"]),
            )
        book = Book(Inputs("meter", day.date, case.config, case.tariff, {}), results)
        ledgers.append(settle(book, _CHARGES[: len(markets)]).assign(market_day=day.date))
    return stacked(ledgers)


def _read(case: Case, path: Path | None) -> pd.DataFrame:
    if path is None:
        return POSITIONS.conform()
    rows, faults = typed(
        read_sheet(path, str(path), POSITIONS.names), POSITIONS, case.config.timezone
    )
    if faults := [*faults, *table_faults(rows, POSITIONS, case.table)]:
        raise BadInput(*faults)
    return rows


def _require_priced(rows: pd.DataFrame, known: set[str], report: str) -> None:
    def cause(row: pd.Series) -> str:
        return f"the case has no {report} price there{did_you_mean(row['location'], known)}"

    if known and (
        faults := list(faults_at(rows[~rows["location"].isin(known)], "location", cause))
    ):
        raise BadInput(*faults)


def _day_prices(rows: pd.DataFrame, places: set[str], day: MarketDay, market: str) -> pd.DataFrame:
    """With the tariff's sign for congestion. Every second of the day must have a price."""
    if len(rows):
        rows = rows[(rows["file_day"] == f"{day.date:%Y%m%d}") & rows["name"].isin(places)]
    if len(rows) and market == "rt":
        rows = interval_prices(rows, day)
    elif len(rows):
        rows = rows.drop_duplicates(["name", "at"]).assign(
            interval_start=rows["at"], seconds=HOUR_S
        )
    priced_s = (
        rows.dropna(subset="lbmp").groupby("name")["seconds"].sum() if len(rows) else pd.Series()
    )
    for place in sorted(places):
        if priced_s.get(place, 0) != len(day.hours) * HOUR_S:
            raise BadInput(
                f"the case's {_REPORTS[market][0]} does not cover {day} at {place}; import it"
            )
    return rows.assign(
        location=rows["name"],
        location_type="zone",
        energy=rows["lbmp"] - rows["losses"] + rows["congestion"],
        congestion=-rows["congestion"],
    )
