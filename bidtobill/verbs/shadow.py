"""Shadow settlement: a participant's own positions, at NYISO's published prices, with no solve."""

import warnings
from collections.abc import Iterator
from datetime import date
from fractions import Fraction
from itertools import accumulate
from pathlib import Path

import numpy as np
import pandas as pd

from bidtobill.formats.case.case import Case
from bidtobill.formats.case.cells import typed
from bidtobill.formats.case.relations import faults_at, table_faults
from bidtobill.formats.case.sheets import read_sheet
from bidtobill.formats.nyiso.copies import LONGEST_INTERVAL
from bidtobill.formats.nyiso.published import Published, interval_prices
from bidtobill.market.clock import HOUR_S, MarketDay, days_between
from bidtobill.market.errors import BadInput, OddValue, did_you_mean
from bidtobill.market.schema import CaseTable, number, stacked, text
from bidtobill.market.settlement.catalog import described
from bidtobill.market.settlement.lines import Lines
from bidtobill.market.settlement.money import PLACES
from bidtobill.market.tables import LAKE_TABLES
from bidtobill.market.tables.common import WHEN
from bidtobill.market.timed import Measured

_ENERGY = ("load", "supply")
_CHARGES = {
    **dict.fromkeys(_ENERGY, "{}_energy"),
    **dict.fromkeys(("spin", "nonsync", "thirty"), "{}_reserve"),
    "regulation": "{}_regulation",
    "movement": "regulation_movement",
}
POSITIONS = CaseTable(
    "schedules and meter data",
    "A participant's own energy, reserves and regulation.",
    (
        text("location", "A zone, proxy or generator bus, by NYISO's name.", required=True),
        WHEN,
        text("kind", "`load` takes the MW; the rest give.", default="load", choices=(*_CHARGES,)),
        number("mw", "How much. For `movement`, the MW moved in an hour.", required=True),
        number("performance", "The factor K, for real-time regulation and movement."),
    ),
    key=("location", "kind", "interval_start"),
)
_LBMP = {"da": ("damlbmp_zone", "damlbmp_gen"), "rt": ("realtime_zone", "realtime_gen")}
_SERVICES = {"da": ("damasp",), "rt": ("rtasp",)}
_LONGEST_GAP = pd.Timedelta(hours=1)


def shadow_ledger(
    case: Case, participant: str, files: dict[str, Path | None], first: date, last: date
) -> Lines:
    """`files` has the schedules under `da` and the meter data under `rt`.

    With no meter data the schedules are taken as met, and real-time prices are not needed. So is
    a reserve or regulation schedule at a time that the meter data does not mention.
    """
    published = Published(case.path)
    parts: list[Lines] = []
    given = {market: _read(case, path, market) for market, path in files.items()}
    scheduled, metered = given["da"], given["rt"]
    positions = {"da": scheduled}
    if files["rt"]:
        positions["rt"] = stacked([scheduled[scheduled["kind"].isin(_ENERGY)], metered])
    listed = published.read("generator")
    zone_of = dict(zip(listed["name"], listed["zone"], strict=True)) if len(listed) else {}
    for market, rows in positions.items():
        for is_energy, own in rows.groupby(rows["kind"].isin(_ENERGY)):
            reports = (_LBMP if is_energy else _SERVICES)[market]
            prices = stacked([published.read(report, first, last) for report in reports])
            own = own.assign(name=own["location"].replace({} if is_energy else zone_of))
            _require_priced(own, set(prices.get("name", ())), reports[0])
            for name, at_place in own.groupby("name"):
                there = prices[prices["name"] == name] if len(prices) else prices
                for day in map(case.day, days_between(first, last)):
                    priced = _day_prices(there, name, day, market, reports[0])
                    parts += _lines(given, at_place, priced, day, market)
    if files["rt"]:
        _warn_of_unmetered(positions["rt"], metered, [*map(case.day, days_between(first, last))])
    table = LAKE_TABLES["ledger"]
    if not (parts := [part for part in parts if len(part)]):
        return table.conform().assign(market_day=None)
    lines = stacked(parts).sort_values(["market_day", "charge", "location"], kind="stable")
    lines = lines.reset_index(drop=True)
    amount = lines.groupby(["charge", "location"])["exact"].transform(_carried_cents)
    rule = lines["charge"].map(lambda charge: described()[charge]["rule"])
    lines = lines.assign(amount=amount.astype("int64"), rule=rule, participant=participant)
    return table.conform(lines).assign(market_day=lines["market_day"])


def _lines(
    given: dict[str, pd.DataFrame],
    positions: pd.DataFrame,
    prices: pd.DataFrame,
    day: MarketDay,
    market: str,
) -> Iterator[Lines]:
    """ST-1, ST-2, ST-5, ST-6: the schedule day-ahead, and what differs from it in real time."""
    starts = pd.DatetimeIndex(prices["interval_start"])
    for location, kind in sorted(set(zip(positions["location"], positions["kind"], strict=True))):
        own = {
            side: rows[(rows["location"] == location) & (rows["kind"] == kind)]
            for side, rows in given.items()
        }
        mw = _mean_mw(own["da"], day.hours, day, np.zeros(len(day.hours)))[day.hour_of(starts)]
        if market == "rt":
            mw = _mean_mw(own["rt"], starts, day, mw * (kind not in _ENERGY)) - mw
        mw = -mw if kind == "load" else mw
        rate = prices["lbmp" if kind in _ENERGY else kind]
        lines = prices[["interval_start", "seconds"]].assign(
            market_day=day.date,
            charge=_CHARGES[kind].format(market),
            resource=location,
            location=location,
            quantity=(mw * prices["seconds"] / HOUR_S).round(PLACES),
            rate=rate,
            exact=[
                _exact(each) * _exact(price) * Fraction(seconds, HOUR_S)
                for each, price, seconds in zip(mw, rate, prices["seconds"], strict=True)
            ],
        )
        if kind in _ENERGY:
            # NYISO's files give congestion the opposite sign to the tariff's.
            lines["energy_rate"] = (rate - prices["losses"] + prices["congestion"]).round(PLACES)
            lines["losses_rate"], lines["congestion_rate"] = prices["losses"], -prices["congestion"]
        elif kind == "movement":
            lines["product"], lines["unit"] = "regulation", "MW"
        else:
            lines["product"] = kind
        yield lines[lines["quantity"] != 0]


def _warn_of_unmetered(
    positions: pd.DataFrame, metered: pd.DataFrame, days: list[MarketDay]
) -> None:
    """A hole in the meter data would otherwise pass for energy that was not taken or given."""
    hours = days[0].hours.append([day.hours for day in days[1:]])
    energy = positions[positions["kind"].isin(_ENERGY)]
    for location, kind in sorted(set(zip(energy["location"], energy["kind"], strict=True))):
        at = metered["interval_start"][
            (metered["location"] == location) & (metered["kind"] == kind)
        ]
        if not at.isna().any() and len(lacking := hours.difference(at.dt.floor("h").unique())):
            warnings.warn(
                f"the meter has no {kind} at {location} in {len(lacking)} hour(s), the first at "
                f"{days[0].local(lacking[0])}; it is taken as 0 MW",
                OddValue,
                stacklevel=4,
            )


def _mean_mw(
    rows: pd.DataFrame, starts: pd.DatetimeIndex, day: MarketDay, absent_mw: np.ndarray
) -> np.ndarray:
    rows = rows[~((rows["interval_start"] < day.start) | (rows["interval_start"] >= day.end))]
    if not len(rows):
        return absent_mw
    rows = rows.assign(mw=rows["mw"] * rows["performance"].fillna(1))
    return Measured.of(rows, "location", starts, day.end).mean("mw", absent_mw[None])[0]


def _exact(value: float) -> Fraction:
    return Fraction(round(value * 10**PLACES), 10**PLACES)


def _carried_cents(dollars: pd.Series) -> list[int]:
    """Each line takes up the rounding of those before it, so that the total is rounded once."""
    half = Fraction(1, 2)
    totals = [int(100 * sum_ + (half if sum_ > 0 else -half)) for sum_ in accumulate(dollars)]
    return list(np.diff([0, *totals]))


def _read(case: Case, path: Path | None, market: str) -> pd.DataFrame:
    if path is None:
        return POSITIONS.conform()
    rows, faults = typed(
        read_sheet(path, str(path), POSITIONS.names), POSITIONS, case.config.timezone
    )
    if faults := [*faults, *table_faults(rows, POSITIONS, case.table)]:
        raise BadInput(*faults)
    is_rated = rows["kind"].isin(["regulation", "movement"]) & rows["performance"].between(0, 1)
    misrated = rows[rows["performance"].notna() & ~(is_rated & (market == "rt"))]
    early = rows[(rows["kind"] == "movement") & (market == "da")]
    negative = rows[~rows["kind"].isin(_ENERGY) & (rows["mw"] < 0)]
    if faults := [
        *faults_at(negative, "mw", lambda _: "only energy may be negative"),
        *faults_at(misrated, "performance", lambda _: "it is 0 to 1, for real-time regulation"),
        *faults_at(early, "kind", lambda _: "movement belongs in the meter data"),
    ]:
        raise BadInput(*faults)
    return rows


def _require_priced(rows: pd.DataFrame, known: set[str], report: str) -> None:
    def cause(row: pd.Series) -> str:
        hint = did_you_mean(row["location"], known)
        if not hint and row["kind"] not in _ENERGY:
            hint = "; name the zone, or import generator.csv"
        return f"the case has no {report} price there{hint}"

    if known and (faults := list(faults_at(rows[~rows["name"].isin(known)], "location", cause))):
        raise BadInput(*faults)


def _day_prices(
    rows: pd.DataFrame, place: str, day: MarketDay, market: str, report: str
) -> pd.DataFrame:
    """Every second of the day must have a price."""
    if len(rows):
        values = rows.columns.intersection(["lbmp", "spin", "nonsync", "thirty", "regulation"])
        rows = rows[rows["file_day"] == f"{day.date:%Y%m%d}"].dropna(subset=values)
        rows = rows.fillna({"movement": 0})
    if len(rows) and market == "rt":
        rows = interval_prices(rows, day)
    elif len(rows):
        rows = rows[rows["at"].isin(day.hours)].drop_duplicates("at", keep="last").sort_values("at")
        rows = rows.assign(interval_start=rows["at"], seconds=HOUR_S, since=rows["at"])
    if not len(rows) or rows["seconds"].sum() != len(day.hours) * HOUR_S:
        raise BadInput(f"the case's {report} does not cover {day} at {place}; import it")
    gaps = rows.loc[rows["at"] - rows["since"] > LONGEST_INTERVAL, ["since", "at"]]
    for since, until in gaps.drop_duplicates().itertuples(index=False):
        gap = f"{report} has a gap at {place} from {day.local(since)} to {day.local(until)}"
        if until - since > _LONGEST_GAP:
            raise BadInput(f"{gap}; import a whole copy of that day")
        warnings.warn(f"{gap}; it is settled at the price that ends it", OddValue, stacklevel=4)
    return rows.reset_index(drop=True)
