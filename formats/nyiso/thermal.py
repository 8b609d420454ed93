"""NYgrid's thermal units, and their offers: from fuel prices where given, else inferred."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from bidtobill.formats.case.relations import faults_at
from bidtobill.formats.nyiso.names import ZONE_OF_LETTER
from bidtobill.formats.nyiso.own_tables import (
    NEW_UNIT,
    UNIT_TYPES,
    fuel_price,
    in_service,
    known_changes,
)
from bidtobill.formats.nyiso.published import spans
from bidtobill.formats.nyiso.reports import TIMEZONE
from bidtobill.formats.nyiso.supply_curve import Curves
from bidtobill.market.arrays import Floats
from bidtobill.market.errors import BadInput, did_you_mean
from bidtobill.market.schema import stacked

Reader = Callable[[str], pd.DataFrame]
# Offer prices in these hours, from the units and their sizes then.
Infer = Callable[[pd.DatetimeIndex, pd.DataFrame, Floats], Floats]
# Calibrated against published prices, on days of February, March, May and December 2019.
GAS_PRICE_FACTOR = 0.9
_LEAST_HEAT_RATE = 6.5
_COMMITTED = {"Combined Cycle": "CC", "Steam Turbine": "ST"}
_FUELS = {"Fuel Oil 2": "oil", "Kerosene": "oil", "Fuel Oil 6": "heavy_oil", "Coal": "coal"}
_FUEL_TYPES = {fuel: name for name, fuel in reversed(_FUELS.items())} | {"gas": "Natural Gas"}
# Zones that share a gas price, by NYgrid's names.
_AREA_OF = dict.fromkeys("ABCDE", "A2E") | dict.fromkeys("FGHI", "F2I") | {"J": "J", "K": "K"}
# $/MMBtu. They only put the units in order, for an inferred curve.
_USUAL_FUEL = {"gas": 3.0, "coal": 3.1, "heavy_oil": 13.0, "oil": 18.0}


@dataclass(frozen=True)
class Replay:
    """What the offers rest on. `fleet` and `fuel` are the person's own tables."""

    hours: pd.DatetimeIndex
    curves: Curves
    fleet: pd.DataFrame
    fuel: pd.DataFrame

    @property
    def days(self) -> np.ndarray:
        return self.hours.tz_convert(TIMEZONE).date

    def really_ran(self, names: pd.Series) -> np.ndarray:
        """`[hour, unit]`: in service in the New York that the reports describe."""
        actual = self.fleet[self.fleet["actual"]]
        is_invented = names.isin(self.fleet.dropna(subset="mw")["generator"]) & ~names.isin(
            [*actual["generator"], *known_changes()["generator"]]
        )
        served = in_service(names, self.hours, known_changes(), actual)
        return served.to_numpy() & ~is_invented.to_numpy()

    def offered(self, names: pd.Series) -> np.ndarray:
        return in_service(names, self.hours, known_changes(), self.fleet).to_numpy()


def thermal_tables(
    replay: Replay, read: Reader, others: pd.Series, infer: Infer
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """Generators, offers and notes. `others` names the units that are not thermal.

    Run times and start-up costs are the medians of each type in NYgrid's 2018 fleet.
    """
    units, fleet = _units(replay, read, others), read("grid/gen_prop.csv")
    fleet["start_per_mw"] = read("grid/gencost_prop.csv")["STARTUP"] / fleet["PMAX"]
    fleet["least"] = fleet["PMIN"] / fleet["PMAX"]
    typical = fleet.groupby("UNIT_TYPE")[
        ["MIN_UP_TIME", "MIN_DOWN_TIME", "start_per_mw", "least"]
    ].median()
    typical = typical.reindex(units["UnitType"].map(_COMMITTED)).set_axis(units.index)
    most, is_committed = units["Pmax"], typical["least"].notna()
    least = (typical["least"] * most).fillna(0).round(1)
    average = np.maximum(units["HeatRateLM_1"] + units["HeatRateLM_0"] / most, _LEAST_HEAT_RATE)
    slope = units["HeatRateLM_1"].clip(_LEAST_HEAT_RATE).clip(upper=average)
    slope = slope.where(is_committed, average)
    ramp = np.ceil(np.maximum(units["maxRampAgc"], most / 100) * 5).where(is_committed) / 5
    generators = pd.DataFrame(
        {
            "generator": units["Name"],
            "participant": "THERMAL " + units["Zone"].map(ZONE_OF_LETTER),
            "bus": units["BusId"],
            "fuel": units["FuelType"].str.lower(),
            "ramp_mw_per_min": ramp,
            "min_run_h": typical["MIN_UP_TIME"],
            "min_down_h": typical["MIN_DOWN_TIME"],
        }
    )
    fuel, is_given = _fuel_prices(units, read("fuelPriceWeekly_2019.csv"), replay)
    at_least = (average * most - slope * (most - least)) * is_committed
    price, min_gen_cost = fuel * slope.to_numpy(), fuel * at_least.to_numpy()
    days, really_ran = replay.days, replay.really_ran(units["Name"])
    is_inferred = replay.hours.isin(replay.curves.hours) & ~is_given
    if is_inferred.any():
        # A what-if moves no other unit's place in the merit order, or the curve would undo it.
        cost = average * units["fuel"].mask(units["is_dual"], "gas").map(_USUAL_FUEL)
        listed = pd.DataFrame({"bus": units["BusId"], "zone": units["Zone"], "cost": cost})
        size_mw = most.to_numpy() * really_ran[is_inferred]
        price[is_inferred] = infer(replay.hours[is_inferred], listed, size_mw)
    standing = pd.DataFrame(
        {
            "generator": units["Name"],
            "uol_mw": most,
            "min_gen_mw": least,
            "mw_1": most,
            "startup_cost": (typical["start_per_mw"] * most).round(),
        }
    )
    offers = standing.take(np.tile(units.index, len(replay.hours))).assign(
        interval_start=replay.hours.repeat(len(units)),
        min_gen_cost=min_gen_cost.round(2).ravel(),
        price_1=price.round(2).ravel(),
    )
    # Published prices already bear what commitment costs, so an inferred offer is all in its price.
    offers.loc[is_inferred.repeat(len(units)), ["min_gen_mw", "min_gen_cost", "startup_cost"]] = 0.0
    sources = {
        "the table of fuel prices": set(days[is_given]),
        "the published prices of earlier days": set(days[is_inferred]),
        "NYgrid's fuel prices of that week in 2019, for want of a gas price or earlier "
        "damlbmp_zone": set(days[~is_given & ~is_inferred]),
    }
    notes = [f"Thermal offers follow {s}: {spans(on)}." for s, on in sources.items() if on]
    return generators, offers[replay.offered(units["Name"]).ravel()], notes


def _units(replay: Replay, read: Reader, others: pd.Series) -> pd.DataFrame:
    """NYgrid's, and after them those that enter, in the same columns."""
    units, buses = read("config/thermal_config.csv"), read("grid/bus_prop.csv")
    units["Name"] = units["Name"].str.split().str.join(" ")
    buses = buses[buses["BUS_ZONE"].isin(ZONE_OF_LETTER)]
    zone_of = dict(zip(buses["BUS_I"].astype(str), buses["BUS_ZONE"], strict=True))
    built = known_changes().dropna(subset="mw")
    built = built[built["bus"].isin(zone_of) & ~built["generator"].isin(units["Name"])]
    known, own = {*units["Name"], *others, *built["generator"]}, replay.fleet
    is_new, is_described = ~own["generator"].isin(known), own[NEW_UNIT].notna()
    if faults := [
        *faults_at(
            own[is_new & ~is_described.all(axis=1)],
            "generator",
            lambda row: (
                f"there is no such unit, and a new one needs {', '.join(NEW_UNIT)}"
                + did_you_mean(row["generator"], known)
            ),
        ),
        *faults_at(
            own[~is_new & is_described.any(axis=1)],
            "generator",
            lambda _: "this unit exists, so it takes only dates; retire it and add another",
        ),
        *faults_at(
            own[own["bus"].notna() & ~own["bus"].isin(zone_of)],
            "bus",
            lambda _: "the grid has no such bus",
        ),
    ]:
        raise BadInput(*faults)
    new = stacked([built, own[is_new]])
    added = {
        "Name": new["generator"],
        "Zone": new["bus"].map(zone_of),
        "BusId": new["bus"].astype(int),
        "UnitType": new["unit_type"].map(UNIT_TYPES),
        "FuelType": new["fuel"].map(_FUEL_TYPES),
        "Pmax": new["mw"],
        "HeatRateLM_1": new["heat_rate"],
    }
    units = pd.concat(
        [units, pd.DataFrame(added).assign(HeatRateLM_0=0.0, maxRampAgc=0.0)], ignore_index=True
    )
    fuel = units["FuelType"].map(_FUELS).fillna("gas")
    return units.assign(
        fuel=fuel, is_dual=(fuel == "heavy_oil") & (units["UnitType"] == "Steam Turbine")
    )


def _fuel_prices(
    units: pd.DataFrame, weeks: pd.DataFrame, replay: Replay
) -> tuple[Floats, np.ndarray]:
    """`[hour, unit]` in $/MMBtu, and the hours for which the person's table has a gas price.

    What that table lacks is NYgrid's, for the same week of the year.
    """
    begins = pd.to_datetime(weeks["TimeStamp"]).dt.day_of_year.to_numpy()
    day = replay.hours.tz_convert(TIMEZONE).day_of_year
    weekly = weeks.iloc[(begins.searchsorted(day, "right") - 1).clip(0)].set_axis(replay.hours)
    prices, has_gas = {}, {}
    for zone, name in ZONE_OF_LETTER.items():
        side = "UPNY" if zone <= "F" else "DSNY"
        for fuel, usual in {
            "gas": GAS_PRICE_FACTOR * weekly[f"NG_{_AREA_OF[zone]}"],
            "oil": weekly[f"FO2_{side}"],
            "heavy_oil": weekly[f"FO6_{side}"],
            "coal": weekly["coal_NY"],
        }.items():
            given = fuel_price(replay.fuel, fuel, name, replay.hours)
            prices[zone, fuel] = given.fillna(usual).to_numpy()
            if fuel == "gas" and zone in set(units["Zone"]):
                has_gas[name] = given.notna()
    known = pd.DataFrame(has_gas)
    if len(partly := known[known.any(axis=1) & ~known.all(axis=1)]):
        day, zone = partly.index[0].tz_convert(TIMEZONE).date(), partly.iloc[0].idxmin()
        raise BadInput(
            f"the fuel prices have gas for {day}, but none for {zone}; add a row with no zone"
        )
    by_unit = [
        np.minimum(prices[zone, fuel], prices[zone, "gas" if is_dual else fuel])
        for zone, fuel, is_dual in zip(units["Zone"], units["fuel"], units["is_dual"], strict=True)
    ]
    return np.column_stack(by_unit), known.all(axis=1).to_numpy()
