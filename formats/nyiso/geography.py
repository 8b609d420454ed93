"""The reduced New York grid of NYgrid, with cost-based offers and the published limits."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from bidtobill.formats.case.sheets import read_sheet
from bidtobill.formats.nyiso.names import ZONE_OF_LETTER
from bidtobill.formats.nyiso.reports import TIMEZONE
from bidtobill.formats.nyiso.series import Series, long
from bidtobill.market.errors import BadInput, Fault
from bidtobill.market.schema import Tables, stacked

Reader = Callable[[str], pd.DataFrame]
REFERENCE_BUS = "43"
# Calibrated against published prices, on days of February, March, May and December 2019.
GAS_PRICE_FACTOR = 0.9
HYDRO_PRICE = 10.0
RESISTANCE_FACTOR = 0.3
LOSS_FACTOR = 0.015
_LEAST_HEAT_RATE = 6.5
_PROXY_BUSES = {
    "H Q": {"48": 1},
    "HQ_CHPE": {"82": 1},
    "O H": {"54": 1300, "48": 200},
    "NPX": {"37": 200, "73": 1400},
    "PJM": {"66": 315, "67": 660, "75": 2000},
    "NPX_1385": {"80": 1},
    "CROSS-SOUND": {"80": 1},
    "NEPTUNE": {"79": 1},
    "PJM_HTP": {"81": 1},
    "LINDEN VFT": {"81": 1},
}
# NYgrid's interfaces, by number, with NYISO's names for those whose limits it publishes.
INTERFACES = {
    1: "DYSINGER EAST",
    2: "WEST CENTRAL",
    3: "TOTAL EAST",
    4: "MOSES SOUTH",
    5: "CENTRAL EAST - VC",
    8: "UPNY CONED",
    10: "SPR/DUN-SOUTH",
    7: "LEEDS",
    9: "MILLWOOD SOUTH",
    11: "INTO LONG ISLAND",
}
_NO_LIMIT_MW = 9999
_COMMITTED = {"Combined Cycle": "CC", "Steam Turbine": "ST"}
_OIL = {"Fuel Oil 2": "FO2", "Kerosene": "FO2", "Fuel Oil 6": "FO6"}
ASSUMPTIONS = (
    "The grid is NYgrid's, without its external buses. Only interfaces bind.",
    "Offers are heat rate times the week's fuel price. Steam units burn gas or oil, whichever is "
    "cheaper.",
    "Turbines and engines are flexible from zero, at their full-load heat rate.",
    "Nuclear, hydro, wind and other renewables offer what they really gave, spread by capacity.",
    "Bid load, virtuals and interchange are the published amounts. No reserve is required.",
)


def geography_tables(series: Series, folder: Path) -> Tables:
    def read(name: str) -> pd.DataFrame:
        if not (folder / name).is_file():
            raise BadInput(Fault("the file is missing", str(folder / name)))
        cells = read_sheet(folder / name, str(folder / name), ()).cells
        return cells.loc[:, ~cells.columns.duplicated()].apply(_numeric).reset_index(drop=True)

    try:
        network = _network(series, read)
        thermal, offers = _thermal(series, read)
        others, their_offers = _as_they_ran(series, read)
    except (KeyError, TypeError, ValueError) as error:
        raise BadInput(
            Fault(f"these are not NYgrid's files as expected: {error}", str(folder))
        ) from None
    return network | {
        "generators": stacked([thermal, others]),
        "offers": stacked([offers, their_offers]),
        "load_bids": series.load_bids(LOSS_FACTOR),
        "transactions": series.transactions(0.0),
    }


def _numeric(cells: pd.Series) -> pd.Series:
    numbers = pd.to_numeric(cells, errors="coerce")
    return numbers if numbers.notna().sum() == (cells != "").sum() else cells


def _network(series: Series, read: Reader) -> Tables:
    buses = read("grid/bus_prop.csv").loc[lambda rows: rows["BUS_ZONE"].isin(ZONE_OF_LETTER)]
    lines = read("config/branch_config.csv")
    lines = lines[lines["from"].isin(buses["BUS_I"]) & lines["to"].isin(buses["BUS_I"])]
    path = lines["from"].astype(str) + "-" + lines["to"].astype(str)
    name = path + lines.groupby(path).cumcount().map(lambda n: f" #{n + 1}" if n else "")
    members = read("config/interfaceflow_mapping.csv").drop_duplicates()
    members = members.assign(interface=members["index"].map(INTERFACES)).dropna(subset="interface")
    members = members.merge(pd.DataFrame({"mapping": path, "branch": name}))
    fixed = read("config/interfaceflow_limits.csv")
    fixed = pd.DataFrame(
        {
            "interface": fixed["index"].map(INTERFACES),
            "limit_mw": fixed["rating_ub"].where(fixed["rating_ub"] < _NO_LIMIT_MW),
            "reverse_limit_mw": -fixed["rating_lb"].where(fixed["rating_lb"] > -_NO_LIMIT_MW),
        }
    ).dropna(subset="interface")
    hourly = series.limits()
    hourly = long(
        hourly.loc[:, hourly.columns.isin(INTERFACES.values())].round(), "interface", "limit_mw"
    )
    hourly = hourly[hourly["limit_mw"].between(1, _NO_LIMIT_MW - 1)].merge(
        fixed.drop(columns="limit_mw")
    )
    return {
        "buses": pd.DataFrame(
            {
                "bus": buses["BUS_I"],
                "zone": buses["BUS_ZONE"].map(ZONE_OF_LETTER),
                "load_weight": buses["PD"].round(1).abs(),
            }
        ),
        "branches": pd.DataFrame(
            {
                "branch": name,
                "from_bus": lines["from"],
                "to_bus": lines["to"],
                "x_pu": lines["x"],
                "r_pu": lines["r"].clip(0) * RESISTANCE_FACTOR,
            }
        ),
        "interfaces": members.rename(columns={"sign": "weight"})[["interface", "branch", "weight"]],
        "interface_limits": stacked([fixed, hourly]).assign(crm_mw=20.0),
        "proxies": pd.DataFrame(
            [(proxy, *bus) for proxy, at in _PROXY_BUSES.items() for bus in at.items()],
            columns=["proxy", "bus", "weight"],
        ),
    }


def _thermal(series: Series, read: Reader) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Run times and start-up costs are the medians of each type in NYgrid's 2018 fleet."""
    units, fleet = read("config/thermal_config.csv"), read("grid/gen_prop.csv")
    fleet["start_per_mw"] = read("grid/gencost_prop.csv")["STARTUP"] / fleet["PMAX"]
    fleet["least"] = fleet["PMIN"] / fleet["PMAX"]
    typical = fleet.groupby("UNIT_TYPE")[
        ["MIN_UP_TIME", "MIN_DOWN_TIME", "start_per_mw", "least"]
    ].median()
    typical = typical.reindex(units["UnitType"].map(_COMMITTED)).set_axis(units.index)
    most, is_committed = units["Pmax"], typical["least"].notna()
    least = (typical["least"] * most).fillna(0).round(1)
    average = np.maximum(units["HeatRateLM_1"] + units["HeatRateLM_0"] / most, _LEAST_HEAT_RATE)
    slope = (
        units["HeatRateLM_1"]
        .clip(_LEAST_HEAT_RATE)
        .clip(upper=average)
        .where(is_committed, average)
    )
    generators = pd.DataFrame(
        {
            "generator": units["Name"].str.split().str.join(" "),
            "participant": "THERMAL " + units["Zone"].map(ZONE_OF_LETTER),
            "bus": units["BusId"],
            "fuel": units["FuelType"].str.lower(),
            "ramp_mw_per_min": np.ceil(np.maximum(units["maxRampAgc"], most / 100) * 5).where(
                is_committed
            )
            / 5,
            "min_run_h": typical["MIN_UP_TIME"],
            "min_down_h": typical["MIN_DOWN_TIME"],
        }
    )
    weeks, hours = read("fuelPriceWeekly_2019.csv"), series.fuel_mix.index
    begins = pd.DatetimeIndex(pd.to_datetime(weeks["TimeStamp"])).tz_localize(TIMEZONE)
    hours = hours[(hours >= begins[0]) & (hours < begins[-1] + pd.Timedelta(days=7))]
    fuel = _fuel_prices(units, weeks)[begins.searchsorted(hours, "right") - 1]
    standing = pd.DataFrame(
        {
            "generator": generators["generator"],
            "uol_mw": most,
            "min_gen_mw": least,
            "mw_1": most,
            "startup_cost": (typical["start_per_mw"] * most).round(),
        }
    )
    at_least = (average * most - slope * (most - least)).to_numpy() * is_committed.to_numpy()
    offers = standing.take(np.tile(units.index, len(hours))).assign(
        interval_start=hours.repeat(len(units)),
        min_gen_cost=(fuel * at_least).round(2).ravel(),
        price_1=(fuel * slope.to_numpy()).round(2).ravel(),
    )
    return generators, offers


def _fuel_prices(units: pd.DataFrame, weeks: pd.DataFrame) -> np.ndarray:
    """`[week, unit]`, in $/MMBtu."""
    prices = []
    for zone, kind, fuel in zip(units["Zone"], units["UnitType"], units["FuelType"], strict=True):
        area = "A2E" if zone <= "E" else "F2I" if zone <= "I" else zone
        gas = GAS_PRICE_FACTOR * weeks[f"NG_{area}"]
        if fuel in _OIL:
            oil = weeks[f"{_OIL[fuel]}_{'UPNY' if zone <= 'F' else 'DSNY'}"]
            prices.append(
                np.minimum(oil, gas) if kind == "Steam Turbine" and fuel == "Fuel Oil 6" else oil
            )
        else:
            prices.append(weeks["coal_NY"] if fuel == "Coal" else gas)
    return np.column_stack(prices)


def _as_they_ran(series: Series, read: Reader) -> tuple[pd.DataFrame, pd.DataFrame]:
    mix, sites = series.fuel_mix, read("RenewableGen.csv")
    local = mix.index.tz_convert(TIMEZONE).tz_localize(None)

    def by_date(name: str) -> pd.DataFrame:
        rows = read(name)
        return (
            rows.set_axis(pd.to_datetime(rows["TimeStamp"]))
            .reindex(local, method="ffill")
            .set_axis(mix.index)
        )

    nuclear, hydro = read("config/nuclear_config.csv"), read("config/hydro_config.csv")
    # The St. Lawrence runs nearly flat; the other plants follow the rest of the day's shape.
    is_river = hydro["Name"] == "StLawrence"
    river_mw = (
        by_date("hydroGenMonthly_2019.csv")["stlCF"].fillna(1) * hydro["Pmax"][is_river].sum()
    )
    hydro_mw = _spread((mix["Hydro"] - river_mw).clip(0), hydro["Pmax"] * ~is_river)
    hydro_mw[:, is_river] = np.minimum(river_mw, mix["Hydro"]).to_numpy()[:, None]
    reactors = by_date("nuclearGenDaily_2019.csv")[nuclear["Name"]].fillna(1).to_numpy()
    kinds = [
        (
            "nuclear",
            nuclear["Name"].str.removesuffix("Gen"),
            nuclear["BusId"],
            _spread(mix["Nuclear"], reactors),
            -1.0,
        ),
        ("hydro", hydro["Name"], hydro["BusId"], hydro_mw, HYDRO_PRICE),
    ]
    for fuel, category, column in (
        ("wind", "Wind", "Pg Wind Cap"),
        ("other", "Other Renewables", "Pg Other Cap"),
    ):
        own = sites[sites[column] > 0]
        names = f"{category} " + own["bus_id"].astype(str)
        kinds.append((fuel, names, own["bus_id"], _spread(mix[category], own[column]), 0.0))
    generators, offers = [], []
    for fuel, names, buses, mw, price in kinds:
        generators.append(
            pd.DataFrame(
                {"generator": names, "participant": fuel.upper(), "bus": buses, "fuel": fuel}
            )
        )
        rows = long(pd.DataFrame(mw.round(1), mix.index, names), "generator", "uol_mw")
        offers.append(rows.assign(mw_1=rows["uol_mw"], price_1=price))
    return stacked(generators), stacked(offers)


def _spread(total_mw: pd.Series, size: Any) -> np.ndarray:
    shares = np.atleast_2d(np.asarray(size, dtype=float))
    return total_mw.clip(0).to_numpy()[:, None] * shares / shares.sum(axis=1, keepdims=True)
