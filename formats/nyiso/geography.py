"""The reduced New York grid of NYgrid, with estimated offers and the published limits."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from bidtobill.formats.case.sheets import read_sheet
from bidtobill.formats.nyiso.expected import net_bid_mw
from bidtobill.formats.nyiso.names import ZONE_OF_LETTER
from bidtobill.formats.nyiso.pockets import Grid, inferred
from bidtobill.formats.nyiso.reports import TIMEZONE
from bidtobill.formats.nyiso.series import Series, long
from bidtobill.formats.nyiso.supply_curve import AS_THEY_RAN, inferred_curves
from bidtobill.formats.nyiso.thermal import Reader, Replay, thermal_tables
from bidtobill.market.arrays import Floats
from bidtobill.market.errors import BadInput, Fault
from bidtobill.market.schema import Tables, stacked

REFERENCE_BUS = "43"
# Calibrated against published prices, on days of February, March, May and December 2019.
HYDRO_PRICE = 10.0
RESISTANCE_FACTOR = 0.3
LOSS_FACTOR = 0.015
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
ASSUMPTIONS = (
    "The grid is NYgrid's, without its external buses. Only interfaces bind.",
    "Where offers follow earlier prices, so do the limits of the interfaces named INFERRED.",
    "Steam units burn gas or oil, whichever is cheaper.",
    "Turbines and engines are flexible from zero, at their full-load heat rate.",
    "Nuclear, hydro, wind and other renewables offer what they really gave, spread by capacity.",
    "Bid load, virtuals and interchange are the published amounts. No reserve is required.",
)


def geography_tables(
    series: Series, folder: Path, fleet: pd.DataFrame, fuel: pd.DataFrame
) -> tuple[Tables, list[str]]:
    """The case's tables, and notes on what the offers follow."""

    def read(name: str) -> pd.DataFrame:
        if not (folder / name).is_file():
            raise BadInput(Fault("the file is missing", str(folder / name)))
        cells = read_sheet(folder / name, str(folder / name), ()).cells
        return cells.loc[:, ~cells.columns.duplicated()].apply(_numeric).reset_index(drop=True)

    hours = series.replay_hours
    replay = Replay(hours, inferred_curves(series, hours, LOSS_FACTOR), fleet, fuel)
    load_bids = series.load_bids(LOSS_FACTOR)

    def infer(own: pd.DatetimeIndex, units: pd.DataFrame, size_mw: Floats) -> Floats:
        grid = Grid(dict(network), int(REFERENCE_BUS))
        taken = (
            net_bid_mw(load_bids).groupby([load_bids["interval_start"], load_bids["zone"]]).sum()
        )
        given_mw = real_mw[hours.isin(own)] @ grid.at(others["bus"])
        for mw, shares in (
            (-taken.unstack(), grid.spread("buses", "zone", "load_weight")),
            (series.interchange, grid.spread("proxies", "proxy", "weight")),
        ):
            given_mw += (mw.reindex(index=own, columns=shares.index).fillna(0) @ shares).to_numpy()
        found = inferred(grid, replay.curves.at(own), given_mw, units, size_mw)
        network.update(found.tables)
        _keep_hydro_running(their_offers, others, pd.DataFrame(found.bus_price, own, grid.buses))
        return found.offer_price

    try:
        network = _network(series, read)
        others, their_offers, real_mw = _as_they_ran(series, read, replay)
        thermal, offers, notes = thermal_tables(replay, read, others["generator"], infer)
    except (KeyError, TypeError, ValueError) as error:
        raise BadInput(
            Fault(f"these are not NYgrid's files as expected: {error}", str(folder))
        ) from None
    return network | {
        "generators": stacked([thermal, others]),
        "offers": stacked([offers, their_offers]),
        "load_bids": load_bids,
        "transactions": series.transactions(0.0),
    }, [*notes, *ASSUMPTIONS]


def _keep_hydro_running(offers: pd.DataFrame, units: pd.DataFrame, expected: pd.DataFrame) -> None:
    """It ran, so it asked less than the price at its bus, however low that was."""
    bus = offers["generator"].map(units.set_index("generator")["bus"])
    price = expected.stack().reindex(pd.MultiIndex.from_arrays([offers["interval_start"], bus]))
    offers["price_1"] = np.fmin(offers["price_1"], (price.to_numpy() / 2).round(2))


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


def _as_they_ran(
    series: Series, read: Reader, replay: Replay
) -> tuple[pd.DataFrame, pd.DataFrame, Floats]:
    """Generators, offers, and `[hour, unit]` what they really gave, without any what-if."""
    mix = series.fuel_mix.reindex(index=replay.hours, columns=AS_THEY_RAN).fillna(0)
    sites = read("RenewableGen.csv")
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
    names = nuclear["Name"].str.removesuffix("Gen")
    really_ran = replay.really_ran(names)
    # A reactor that is kept past its real retirement runs flat out.
    nuclear_mw = np.where(
        really_ran, _spread(mix["Nuclear"], reactors * really_ran), nuclear["Pmax"]
    )
    kinds = [
        ("nuclear", names, nuclear["BusId"], nuclear_mw, -1.0),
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
        rows = long(
            pd.DataFrame(mw.round(1), mix.index, names).where(replay.offered(names)),
            "generator",
            "uol_mw",
        )
        offers.append(rows.assign(mw_1=rows["uol_mw"], price_1=price))
    real_mw = np.hstack([nuclear_mw * really_ran, *(kind[3] for kind in kinds[1:])])
    return stacked(generators), stacked(offers), real_mw


def _spread(total_mw: pd.Series, size: Any) -> np.ndarray:
    shares = np.atleast_2d(np.asarray(size, dtype=float))
    return (
        total_mw.clip(0).to_numpy()[:, None] * shares / shares.sum(axis=1, keepdims=True).clip(1e-9)
    )
