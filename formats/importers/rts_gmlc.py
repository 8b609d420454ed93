"""RTS-GMLC as a case: its network, heat rates, reserve requirements and time series."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from bidtobill.formats.case.write import require_new, write_config, write_csv, write_series
from bidtobill.market.errors import BadInput, Fault

# The series keep no daylight saving, and neither does Arizona, where the system is drawn.
TIMEZONE = "America/Phoenix"
MARKETS = {"DAY_AHEAD": "da", "REAL_TIME": "rt"}
THERMAL = ("Coal", "Gas CC", "Gas CT", "Nuclear", "Oil CT", "Oil ST")
SELF_SCHEDULED = ("Hydro", "Solar RTPV")
CURTAILABLE = ("Solar PV", "Wind")
ASSUMPTIONS = (
    "Each area is a zone with one load-serving entity, which bids the day-ahead series as fixed "
    "load. That series is also the forecast.",
    "Offers are heat rates times fuel price, plus VOM. A start costs its cold-start heat, and "
    "takes its hot-start time.",
    "Each area's units of one fuel have one owner. The nuclear unit is self-committed.",
    "Hydro and rooftop solar are self-scheduled. Wind and utility solar offer their series at $0.",
    "The three areas' spinning requirements are summed to one. Regulation is the larger of "
    "Reg_Up and Reg_Down. Flex_Up is added to spin as the 30-minute requirement.",
    "Thermal units other than nuclear offer reserves and regulation at $0.",
    "Branches take their continuous rating, and their long-term emergency rating after a "
    "contingency. The DC tie is lossless.",
    f"Times are {TIMEZONE}, which keeps no daylight saving.",
    "Left out: the concentrating solar plant, the battery, synchronous condensers and Flex_Down.",
)


@dataclass(frozen=True)
class Source:
    folder: Path

    def table(self, name: str) -> pd.DataFrame:
        return self._read(self.folder / "SourceData" / f"{name}.csv")

    @cached_property
    def pointers(self) -> pd.DataFrame:
        return self.table("timeseries_pointers").astype({"Object": str})

    def series(self, simulation: str, category: str, parameter: str) -> pd.DataFrame:
        """Times by objects."""
        wanted = self.pointers.set_index(["Simulation", "Category", "Parameter"]).sort_index()
        columns: dict[str, pd.Series] = {}
        for file, rows in wanted.loc[[(simulation, category, parameter)]].groupby("Data File"):
            timed = _timed(self._read(self._on_disk(str(file))))
            columns |= {name: timed.get(name, timed.iloc[:, 0]) for name in rows["Object"]}
        return pd.DataFrame(columns)

    def _on_disk(self, pointer: str) -> Path:
        """The pointers do not spell their files in the same letter case as the disk."""
        path = self.folder / "SourceData"
        for part in Path(pointer).parts:
            matches = (p for p in path.glob("*") if p.name.lower() == part.lower())
            path = path.parent if part == ".." else next(matches, path / part)
        return path

    @staticmethod
    def _read(path: Path) -> pd.DataFrame:
        try:
            return pd.read_csv(path)
        except (OSError, ValueError) as error:
            missing = isinstance(error, FileNotFoundError)
            raise BadInput(
                Fault("the file is missing" if missing else str(error), str(path))
            ) from None


def import_rts_gmlc(source: Path, case: Path) -> tuple[str, ...]:
    """`source` holds `RTS_Data/`. Returns what was mapped by assumption or left out."""
    require_new(case)
    data = Source(source / "RTS_Data" if (source / "RTS_Data").is_dir() else source)
    try:
        buses, units = data.table("bus"), data.table("gen")
        units = units[units["Category"].isin(THERMAL + SELF_SCHEDULED + CURTAILABLE)]
        load = {m: data.series(s, "Area", "MW Load").add_prefix("AREA") for s, m in MARKETS.items()}
        fixed = {
            **_network(data, buses),
            "generators": _generators(units, buses),
            "offers/thermal": _thermal_offers(units[units["Category"].isin(THERMAL)]),
        }
        timed = {
            **{
                f"offers/renewable-{m}": _renewable_offers(data, s, units)
                for s, m in MARKETS.items()
            },
            **_load(load),
            "requirements": _requirements(data),
        }
        reference = buses.loc[buses["Bus Type"].str.lower() == "ref", "Bus ID"].iloc[0]
    except KeyError as error:
        raise BadInput(Fault(f"RTS-GMLC's {error} is missing", str(data.folder))) from None
    for name, rows in fixed.items():
        write_csv(case / f"{name}.csv", rows)
    for name, rows in timed.items():
        write_series(case / f"{name}.parquet", rows, TIMEZONE)
    config = {"name": "RTS-GMLC", "timezone": TIMEZONE, "first_day": load["da"].index[0].date()}
    write_config(case, config | {"tariff": "nyiso-2017", "reference_bus": str(reference)})
    return ASSUMPTIONS


def _timed(table: pd.DataFrame) -> pd.DataFrame:
    """A series has a row for each period, or a row for each day and a column for each period."""
    day = ["Year", "Month", "Day"]
    if "Period" not in table:
        table = table.melt(day, var_name="Period").astype({"Period": int})
    length = pd.Timedelta(days=1) / table["Period"].max()
    starts = pd.to_datetime(table[day]) + (table["Period"] - 1) * length
    index = pd.DatetimeIndex(starts, name="interval_start").tz_localize(TIMEZONE).as_unit("us")
    return table.drop(columns=[*day, "Period"]).set_axis(index).sort_index()


def _network(data: Source, buses: pd.DataFrame) -> dict[str, pd.DataFrame]:
    ends = {"From Bus": "from_bus", "To Bus": "to_bus"}
    ratings = {"Cont Rating": "limit_mw", "LTE Rating": "emergency_limit_mw"}
    zones = buses.assign(Area="AREA" + buses["Area"].astype(str))
    parts = {
        "buses": (zones, {"Bus ID": "bus", "Area": "zone", "MW Load": "load_weight"}),
        "branches": (
            data.table("branch"),
            {"UID": "branch", **ends, "X": "x_pu", "R": "r_pu", **ratings},
        ),
        "dc_ties": (data.table("dc_branch"), {"UID": "tie", **ends, "MW Load": "limit_mw"}),
    }
    return {name: rows[list(names)].rename(columns=names) for name, (rows, names) in parts.items()}


def _sells_reserves(units: pd.DataFrame) -> pd.Series:
    return units["Category"].isin(THERMAL) & (units["Category"] != "Nuclear")


def _generators(units: pd.DataFrame, buses: pd.DataFrame) -> pd.DataFrame:
    thermal = units["Category"].isin(THERMAL)
    area = units["Bus ID"].map(buses.set_index("Bus ID")["Area"]).astype(str)
    fuel = units["Fuel"].str.lower().replace("ng", "gas")
    return pd.DataFrame(
        {
            "generator": units["GEN UID"],
            "participant": fuel.str.upper() + "_" + area,
            "bus": units["Bus ID"],
            "fuel": fuel,
            "reserve_qualified": _sells_reserves(units),
            "ramp_mw_per_min": units["Ramp Rate MW/Min"].where(thermal),
            "min_run_h": units["Min Up Time Hr"],
            "min_down_h": units["Min Down Time Hr"],
            "startup_min": 60 * units["Start Time Hot Hr"],
        }
    )


def _thermal_offers(units: pd.DataFrame) -> pd.DataFrame:
    fuel, most, least = units["Fuel Price $/MMBTU"], units["PMax MW"], units["PMin MW"]
    sells = _sells_reserves(units)
    offers = {
        "generator": units["GEN UID"],
        "mode": np.where(units["Category"] == "Nuclear", "self_flexible", "iso_flexible"),
        "uol_mw": most,
        "min_gen_mw": least,
        "min_gen_cost": (least * (units["HR_avg_0"] * fuel / 1000 + units["VOM"])).round(2),
        "startup_cost": (
            units["Start Heat Cold MBTU"] * fuel + units["Non Fuel Start Cost $"]
        ).round(2),
    }
    price = pd.Series(-np.inf, units.index)
    for step in range(1, 5):
        if (share := units[f"Output_pct_{step}"]).notna().any():
            price = np.maximum(price, units[f"HR_incr_{step}"] * fuel / 1000 + units["VOM"])
            offers |= {f"mw_{step}": (share * most).round(3), f"price_{step}": price.round(2)}
    free = pd.Series(0.0, units.index).where(sells)
    regulation_mw = np.minimum(5 * units["Ramp Rate MW/Min"], (most - least) / 2).where(sells)
    offers |= dict.fromkeys(
        ("spin_price", "nonsync_price", "thirty_price", "regulation_price"), free
    )
    return pd.DataFrame(offers).assign(regulation_mw=regulation_mw)


def _renewable_offers(data: Source, simulation: str, units: pd.DataFrame) -> pd.DataFrame:
    category = units.set_index("GEN UID")["Category"]
    mw = data.series(simulation, "Generator", "PMax MW")
    rows = _long(mw[mw.columns.intersection(category.index)], "generator")
    fixed = rows["generator"].isin(category.index[category.isin(SELF_SCHEDULED)])
    mw = rows.pop("mw")
    return rows.assign(
        market=pd.Categorical.from_codes(np.zeros(len(rows), np.int8), [MARKETS[simulation]]),
        mode=pd.Categorical.from_codes(fixed.astype(np.int8), ["iso_flexible", "self_fixed"]),
        uol_mw=mw,
        mw_1=mw,
        price_1=0.0,
        self_mw=mw.where(fixed),
    )


def _load(load: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    forecast, actual = (_long(load[m], "zone").astype({"zone": str}) for m in ("da", "rt"))
    return {
        "load_forecast": forecast,
        "load_bids": forecast.assign(
            bid="LOAD_" + forecast["zone"], participant="LSE_" + forecast["zone"], kind="fixed"
        ),
        "actual_load": actual.assign(participant="LSE_" + actual["zone"]),
    }


def _requirements(data: Source) -> pd.DataFrame:
    series = {market: data.series(s, "Reserve", "Requirement") for s, market in MARKETS.items()}
    parts = []
    for market, mw in series.items():
        spin = mw.filter(like="Spin_Up").sum(axis=1)
        flex = series["da"]["Flex_Up"].reindex(mw.index, method="ffill")
        products = {
            "regulation": mw[["Reg_Up", "Reg_Down"]].max(axis=1),
            "spin": spin,
            "thirty": spin + flex,
        }
        parts.append(
            _long(pd.DataFrame(products).round(3), "product").assign(region="NYCA", market=market)
        )
    return pd.concat(parts)


def _long(wide: pd.DataFrame, name: str) -> pd.DataFrame:
    """A row at each hour, and at each change within one."""
    changed = wide.ne(wide.shift()).to_numpy() | (wide.index.minute == 0)[:, None]
    time, column = np.nonzero(changed)
    return pd.DataFrame(
        {
            name: pd.Categorical.from_codes(column, wide.columns),
            "interval_start": wide.index[time],
            "mw": wide.to_numpy(dtype=float)[time, column],
        }
    )
