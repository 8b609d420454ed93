"""NYISO's reports: their headers, and what their stamps mean."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from bidtobill.formats.nyiso.names import ZONES

_FILE = re.compile(r"(\d{8})([a-z_]+?)(?:_csv)?\.(csv|zip|xlsx)", re.IGNORECASE)


@dataclass(frozen=True)
class Report:
    """`texts` and `numbers` map NYISO's headers to our names; several may map to one.

    `stamps` begin or end their intervals. In a `series`, each name has a row for every interval.
    """

    texts: dict[str, str]
    numbers: dict[str, str]
    optional: tuple[str, ...] = ("zone_name",)
    stamps: Literal["begin", "end", "other"] = "begin"
    series: bool = True

    @property
    def columns(self) -> dict[str, str]:
        return self.texts | self.numbers

    @property
    def values(self) -> list[str]:
        return sorted(set(self.numbers.values()) - {"ptid", "version"})


def _series(prefix: str, name: str, count: int) -> dict[str, str]:
    return {f"{prefix}{n}": f"{name}_{n}" for n in range(1, count + 1)}


_STAMP = {"Time Stamp": "at", "Time Zone": "zone_name"}
_NAMED = _STAMP | {"Name": "name"}
_EXPORTED = {
    "Eastern Date Hour": "at",
    "Eastern Date Hour Time Zone": "zone_name",
    "RTD End Time Stamp": "at",
    "RTD End Time Stamp Time Zone": "zone_name",
}


def _prices(market: str, place: str) -> Report:
    """A custom report's export names its market, and whether it is of zones or generators."""
    prefix = f"{market} {'Zonal' if place == 'Zone' else place}"
    return Report(
        _NAMED | _EXPORTED | {f"{place} Name": "name"},
        {
            "PTID": "ptid",
            "LBMP ($/MWHr)": "lbmp",
            "Marginal Cost Losses ($/MWHr)": "losses",
            "Marginal Cost Congestion ($/MWHr)": "congestion",
            # Older files cut this header short.
            "Marginal Cost Congestion ($/MWH": "congestion",
            f"{place} PTID": "ptid",
            f"{prefix} LBMP": "lbmp",
            f"{prefix} Losses": "losses",
            f"{prefix} Congestion": "congestion",
            f"{prefix} Price Version": "version",
        },
        optional=("zone_name", "version"),
        stamps="end" if market == "RTD" else "begin",
    )


_RESERVES = Report(
    _NAMED | _EXPORTED | {"Zone Name": "name"},
    {
        "10 Min Spinning Reserve ($/MWHr)": "spin",
        "10 Min Non-Synchronous Reserve ($/MWHr)": "nonsync",
        "30 Min Operating Reserve ($/MWHr)": "thirty",
        "NYCA Regulation Capacity ($/MWHr)": "regulation",
        "DAM 10 Min Sync": "spin",
        "DAM 10 Min Non Sync": "nonsync",
        "DAM 30 Min Non Sync": "thirty",
        "DAM NYCA Regulation Capacity": "regulation",
    },
)
_BID_LOAD = (
    "Energy Bid Load",
    "Bilateral Load",
    "Price Cap Load",
    "Virtual Load",
    "Virtual Supply",
)
REPORTS = {
    "pal": Report(_NAMED, {"Load": "mw"}),
    "palIntegrated": Report(
        _NAMED | _EXPORTED | {"Zone Name": "name"},
        {"Integrated Load": "mw", "TWI Actual Load": "mw"},
    ),
    "isolf": Report(_STAMP, {zone.title(): zone for zone in ZONES}, stamps="other", series=False),
    "lfweather": Report(
        {
            "Forecast Date": "issued",
            "Vintage Date": "at",
            "Vintage": "vintage",
            "Station ID": "name",
        },
        {"Max Temp": "high_f", "Min Temp": "low_f", "Max Wet Bulb": "wet_bulb_f"},
        optional=("issued",),
        stamps="other",
        series=False,
    ),
    "zonalBidLoad": Report(_NAMED, {name: name.lower().replace(" ", "_") for name in _BID_LOAD}),
    "rtfuelmix": Report(
        _STAMP | {"Fuel Category": "name"}, {"Gen MW": "mw", "Gen MWh": "mw"}, stamps="end"
    ),
    "ExternalLimitsFlows": Report(
        _STAMP | {"Interface Name": "name"},
        {
            "Flow (MWH)": "mw",
            "Positive Limit (MWH)": "limit_mw",
            "Negative Limit (MWH)": "negative_mw",
        },
    ),
    "damlbmp_zone": _prices("DAM", "Zone"),
    "damlbmp_gen": _prices("DAM", "Gen"),
    "damlbmp_gen_refbus": _prices("DAM", "Gen"),
    "realtime_zone": _prices("RTD", "Zone"),
    "realtime_gen": _prices("RTD", "Gen"),
    "rtlbmp_zone": _prices("TWI", "Zone"),
    "rtlbmp_gen": _prices("TWI", "Gen"),
    "damasp": _RESERVES,
    "rtasp": replace(
        _RESERVES,
        numbers=_RESERVES.numbers | {"NYCA Regulation Movement ($/MW)": "movement"},
        stamps="end",
    ),
    "DAMLimitingConstraints": Report(
        _STAMP | {"Limiting Facility": "name", "Contingency": "contingency"},
        {"Facility PTID": "ptid", "Constraint Cost($)": "cost"},
        series=False,
    ),
    "generator": Report(
        {"Generator Name": "name", "Zone": "zone", "Subzone": "subzone"},
        {"Generator PTID": "ptid", "PTID": "ptid", "Latitude": "lat", "Longitude": "lon"},
        optional=("subzone", "lat", "lon"),
        stamps="other",
        series=False,
    ),
    "biddata_genbids": Report(
        {
            "Masked Gen ID": "name",
            "Date Time": "at",
            "Market": "market",
            "Zero Start-Up Cost": "free_start",
            "Masked Bidder ID": "bidder",
        },
        {
            "Duration": "hours",
            "Upper Oper Limit": "uol_mw",
            "Emer Oper Limit": "emergency_uol_mw",
            "Bid SCHD Type Id": "mode",
            "Fixed Min Gen MW": "min_gen_mw",
            "Fixed Min Gen Cost": "min_gen_cost",
            **_series("Dispatch MW", "mw", 12),
            **_series("Dispatch $/MW", "price", 12),
            **_series("Self Commit MW", "self_mw", 4),
            "10 Min Non-Synch Cost": "nonsync_price",
            "10 Min Spin Cost": "spin_price",
            "30 Min Non-Synch Cost": "off_line_thirty_price",
            "30 Min Spin Cost": "thirty_price",
            "Regulation MW": "regulation_mw",
            "Regulation Cost": "regulation_price",
            "Regulation Movement Cost": "movement_price",
        },
        optional=("movement_price",),
        stamps="other",
        series=False,
    ),
    "biddata_ucdata": Report(
        {"Masked Gen ID": "name"},
        {
            "Min Run Time": "min_run_h",
            "Min Down Time": "min_down_h",
            "Max Stops per Day": "max_stops_per_day",
            "Start Up Notification": "notice_h",
            **_series("Start Up bid Time ", "off_h", 6),
            **_series("Start Up bid Cost ", "startup_cost", 6),
        },
        stamps="other",
        series=False,
    ),
}
REAL_TIME_PRICES = ("realtime_zone", "realtime_gen", "rtasp")
# The `file_day` of a report that has no date.
UNDATED = "00010101"
_BY_LOWER = {name.lower(): name for name in REPORTS}


def report_of(path: Path | str) -> str | None:
    """The report that has this file name on NYISO's site."""
    found = _FILE.fullmatch(Path(path).name)
    return _BY_LOWER.get(found[2].lower()) if found else None
