"""From published reports to a case's load, weather, bids and interchange."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path

import pandas as pd
from bidtobill.formats.nyiso.names import ZONES
from bidtobill.formats.nyiso.published import Published
from bidtobill.formats.nyiso.reports import TIMEZONE
from bidtobill.market.clock import MarketDay
from bidtobill.market.schema import stacked

# NYISO's schedules, by the proxy that they count at. HQ_IMPORT_EXPORT repeats part of HQ - NY.
SCHEDULES = {
    "SCH - HQ - NY": "H Q",
    "SCH - HQ_CEDARS": "H Q",
    "SCH - HQ_CHPE": "HQ_CHPE",
    "SCH - NE - NY": "NPX",
    "SCH - NPX_1385": "NPX_1385",
    "SCH - NPX_CSC": "CROSS-SOUND",
    "SCH - OH - NY": "O H",
    "SCH - PJ - NY": "PJM",
    "SCH - PJM_HTP": "PJM_HTP",
    "SCH - PJM_NEPTUNE": "NEPTUNE",
    "SCH - PJM_VFT": "LINDEN VFT",
}
REPEATED_SCHEDULES = ("SCH - HQ_IMPORT_EXPORT",)
_CAP = 1000.0
_FIVE_MINUTES = pd.Timedelta(minutes=5)
# NYISO's archives date nearly all weather files 07:59.
_ISSUED = pd.Timedelta(hours=8)


@dataclass(frozen=True)
class Series:
    """Each is empty where the case lacks the report."""

    case: Path

    def report(self, name: str) -> pd.DataFrame:
        return Published(self.case).read(name)

    def wide(
        self, report: str, period: str, column: str = "mw", shift: pd.Timedelta | None = None
    ) -> pd.DataFrame:
        """Means by period and name."""
        if not len(rows := self.report(report)):
            return pd.DataFrame(index=pd.DatetimeIndex([], tz="UTC").as_unit("us"))
        at = (rows["at"] if shift is None else rows["at"] + shift).dt.floor(period)
        return rows[column].groupby([at.rename("interval_start"), rows["name"]]).mean().unstack()

    @cached_property
    def load(self) -> pd.DataFrame:
        """Five-minute load by zone. Hourly load fills its gaps, and short ones are bridged."""
        fine, hourly = (
            self.wide(*source).reindex(columns=ZONES).where(lambda mw: mw > 0)
            for source in (("pal", "5min"), ("palIntegrated", "h"))
        )
        hours = fine.index.floor("h").unique().union(hourly.index)
        if not len(hours):
            return fine
        grid = pd.date_range(hours[0], hours[-1] + 11 * _FIVE_MINUTES, freq="5min", unit="us")
        coarse = hourly.reindex(grid.floor("h")).set_axis(grid)
        load = fine.reindex(grid).ffill(limit=2).fillna(coarse)
        # Real time would take a missing zone for one with no load. A backtest can do with a few.
        if not Published(self.case).has("zonalBidLoad"):
            load = load.dropna(axis=1, how="all")
        gap = load.isna()
        length = gap.apply(lambda own: own.groupby((~own).cumsum()).transform("sum"))
        is_long = (gap & (length > 72)).any(axis=1)
        return load.ffill(limit=72)[~is_long].dropna().round(1).rename_axis("interval_start")

    @cached_property
    def fuel_mix(self) -> pd.DataFrame:
        """Hourly, from stamps that end their intervals. A gap takes the same hour a day before."""
        return _without_gaps(self.wide("rtfuelmix", "h", shift=-pd.Timedelta(seconds=1)))

    @cached_property
    def replay_hours(self) -> pd.DatetimeIndex:
        """Those of the days that the fuel mix covers whole."""
        hours = self.fuel_mix.index
        return hours[pd.Index(hours.tz_convert(TIMEZONE).date).isin(whole_days(hours))]

    @cached_property
    def interchange(self) -> pd.DataFrame:
        flows = _without_gaps(self.wide("ExternalLimitsFlows", "h"))
        schedules = flows.loc[:, flows.columns.isin(SCHEDULES)]
        return schedules.T.groupby(SCHEDULES).sum().T.round(1)

    def limits(self) -> pd.DataFrame:
        return _without_gaps(self.wide("ExternalLimitsFlows", "h", "limit_mw"))

    def actual_load(self) -> pd.DataFrame:
        rows = long(self.load, "zone")
        return rows.assign(participant="LSE " + rows["zone"]) if len(rows) else rows

    def weather(self) -> pd.DataFrame:
        """A file is known from the time that its archive gives on that day, or else from 08:00."""
        if not len(rows := self.report("lfweather")):
            return rows
        day = pd.to_datetime(rows["file_day"]).dt.as_unit("us")
        written = pd.to_datetime(rows.get("written", day + _ISSUED))
        issued = written.where(written.dt.normalize() == day, day + _ISSUED).dt.as_unit("us")
        issued = issued.dt.tz_localize(TIMEZONE, ambiguous=False, nonexistent="shift_forward")
        rows = rows.assign(issued_at=issued).rename(
            columns={"name": "station", "at": "interval_start"}
        )
        values = ["station", "interval_start", "high_f", "low_f", "wet_bulb_f"]
        rows = rows.dropna(subset=values[:4]).drop_duplicates([*values, "vintage"])
        return rows.drop_duplicates([*values[:2], "issued_at"], keep="last")[[*values, "issued_at"]]

    def load_bids(self, loss_factor: float) -> pd.DataFrame:
        """The amounts that cleared, so they take any price. Physical load bears the losses.

        An hour that lacks a zone is left out, since its total would pass for the state's.
        """
        if not len(rows := self.report("zonalBidLoad")):
            return rows
        rows = rows[rows["name"].isin(ZONES)].drop_duplicates(["at", "name"], keep="last")
        is_whole = rows["energy_bid_load"].groupby(rows["at"]).transform("count") == len(ZONES)
        if not len(rows := rows[is_whole]):
            return pd.DataFrame()
        physical = rows[["energy_bid_load", "bilateral_load", "price_cap_load"]].sum(axis=1)
        kinds = {
            "fixed": ("LSE " + rows["name"], physical * (1 + loss_factor), None),
            "virtual_load": ("VIRTUAL TRADERS", rows["virtual_load"], _CAP),
            "virtual_supply": ("VIRTUAL TRADERS", rows["virtual_supply"].abs(), -_CAP),
        }
        where = pd.DataFrame({"interval_start": rows["at"], "zone": rows["name"]})
        return (
            stacked(
                [
                    where.assign(
                        bid=f"{kind} " + rows["name"],
                        kind=kind,
                        participant=who,
                        mw=mw.round(1),
                        price=price,
                    )
                    for kind, (who, mw, price) in kinds.items()
                ]
            )
            .dropna(subset="mw")
            .astype({"price": float})
        )

    def transactions(self, import_price: float) -> pd.DataFrame:
        rows = long(self.interchange, "proxy")
        rows = rows[rows["mw"] != 0]
        comes_in = rows["mw"] > 0
        return pd.DataFrame(
            {
                "interval_start": rows["interval_start"],
                "transaction": comes_in.map({True: "FROM ", False: "TO "}).astype("str")
                + rows["proxy"],
                "participant": "NEIGHBOURS",
                "source": rows["proxy"].where(comes_in),
                "sink": rows["proxy"].mask(comes_in),
                "mw": rows["mw"].abs(),
                "price": comes_in.map({True: import_price, False: _CAP}),
            }
        )


def whole_days(times: pd.Series | pd.DatetimeIndex) -> set[date]:
    """The days that have one of these times in every hour."""
    hours = pd.DatetimeIndex(times.dropna().unique()).floor("h").unique()
    counts = pd.Series(hours.tz_convert(TIMEZONE).date).value_counts()
    return {day for day, count in counts.items() if count == len(MarketDay(day, TIMEZONE).hours)}


def long(wide: pd.DataFrame, name: str, value: str = "mw") -> pd.DataFrame:
    rows = wide.rename_axis(index="interval_start", columns=name).stack().dropna()
    return rows.rename(value).reset_index().astype({name: "str"})


def _without_gaps(hourly: pd.DataFrame) -> pd.DataFrame:
    if not len(hourly):
        return hourly
    whole = hourly.reindex(
        pd.date_range(hourly.index[0], hourly.index[-1], freq="h", unit="us")
    ).ffill(limit=2)
    for _ in range(3):
        whole = whole.fillna(whole.shift(24))
    return whole.dropna(how="all")
