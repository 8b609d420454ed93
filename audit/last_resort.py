"""The law that shedding load, or overloading a line, is real time's last resort (RT-13)."""

import numpy as np
import pandas as pd
from bidtobill.audit.stored import TOLERANCE_MW
from bidtobill.audit.units import StoredUnits
from bidtobill.market.arrays import Flags, Floats

# Beyond a unit's notice: RTC must see the trouble and post, and the SRE works in whole hours.
_RTC_DELAY_MIN, _SRE_DELAY_MIN = 45, 120
# A unit helps a line if each of its MW, in place of another's, takes this much off it.
_LEAST_RELIEF = 0.25
_LEAST_MW = 1.0


def last_resort(units: StoredUnits) -> list[str]:
    results = units.results
    shed_mw = results["balance"]["shed_mw"].to_numpy()[None]
    idle = _idle(units)
    faults = results.said(
        _lasts(units, idle & (shed_mw > _LEAST_MW)),
        units.names,
        "it stands idle while {} MW of load is shed",
        shed_mw,
    )
    for facility, (over_mw, helps) in _overloads(units).items():
        name = facility.replace("{", "{{").replace("}", "}}")
        text = f"it stands idle while {name} is {{}} MW over its limit"
        faults += results.said(_lasts(units, idle & helps), units.names, text, over_mw)
    return faults


def _idle(units: StoredUnits) -> Flags:
    """Off line, rested, and offered for the ISO to start."""
    results = units.results
    # Only a flexible unit can be started by RTC.
    is_quick = results.unit("startup_min") <= results.inputs.tariff["rtc.max_startup_min"]
    is_offered = (units.mode == "iso_flexible") | ((units.mode == "iso_fixed") & ~is_quick)
    rested_min = np.minimum(units.minutes_in_state, units.minutes_since_failed_start)
    is_rested = rested_min >= results.unit("min_down_h") * 60
    is_off = ~units.on & (np.abs(units.mw) <= TOLERANCE_MW)
    has_energy = np.isnan(results.unit("daily_energy_mwh"))
    return is_off & is_rested & is_offered & has_energy & (units.most > _LEAST_MW)


def _lasts(units: StoredUnits, wanted: Flags) -> Flags:
    """Where a unit has been wanted for as long as it takes to start, and is for an hour more."""
    results, begins, ends = units.results, units.elapsed_min[:-1], units.elapsed_min[1:]
    since = np.maximum.accumulate(np.where(wanted, 0, ends), axis=1)
    until = np.minimum.accumulate(np.where(wanted, ends[-1], begins)[:, ::-1], axis=1)[:, ::-1]
    notice = results.unit("startup_min")
    is_quick = notice <= results.inputs.tariff["rtc.max_startup_min"]
    delay = notice + np.where(is_quick, _RTC_DELAY_MIN, _SRE_DELAY_MIN)
    return wanted & (begins - since >= delay) & (until - begins >= 60)


def _overloads(units: StoredUnits) -> dict[str, tuple[Floats, Flags]]:
    """By facility: how far it is over, and which units could relieve it.

    Only where it is the one limit in play, and is past the steps of its demand curve.
    """
    results, grid, tariff = units.results, units.results.grid, units.results.inputs.tariff
    over = results.relaxations("transmission")
    binding = results["constraints"][["interval_start", "facility"]]
    in_play = pd.concat(
        [binding, over[["interval_start", "name"]].set_axis(binding.columns, axis=1)]
    )
    is_alone = (
        over["interval_start"].map(in_play.groupby("interval_start")["facility"].nunique()) == 1
    )
    over = over[is_alone & (over["mw"] > sum(tariff["transmission.step_mw"]) + _LEAST_MW)]
    if not len(over):
        return {}
    buses = grid.places.get_indexer([("bus", bus) for bus in results.units["bus"]])
    injection_mw = results.by_place(results["schedules"], "energy_mw")
    # The unit's minimum must displace the output of others that is free to move.
    room_mw = (units.mw - units.least) * (
        units.on & (units.mode == "iso_flexible") & ~units.is_manual
    )
    room_mw = (room_mw - results.schedule.numbers("regulation_mw", 0)).clip(0)
    is_worth_it = _dearest(units) < _LEAST_RELIEF * tariff["transmission.shadow_price_cap"] / 2
    found = {
        name: (np.zeros((1, len(results.starts))), np.zeros_like(units.on)) for name in over["name"]
    }
    for row in over.itertuples():
        point, contingency = (
            results.starts.get_loc(row.interval_start),
            row.reason.partition("after ")[2],
        )
        factors = grid.shift_factors(point, row.name, contingency or None)
        factors = np.sign(factors @ injection_mw[:, point]) * factors[buses]
        gives_way = factors[None] - factors[:, None] >= _LEAST_RELIEF
        fits = gives_way @ room_mw[:, point] > units.least[:, point] + _LEAST_MW
        over_mw, helps = found[row.name]
        over_mw[0, point], helps[:, point] = row.mw, fits & is_worth_it[:, point]
    return found


def _dearest(units: StoredUnits) -> Floats:
    """$/MWh of a unit's first output, with its start spread over one hour."""
    offer = units.offer
    fixed = offer.numbers("min_gen_cost", 0) + offer.numbers("startup_cost", 0)
    return offer.numbers("price_1", 0) + fixed / np.maximum(units.least, _LEAST_MW)
