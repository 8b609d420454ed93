"""The laws that reserve is deliverable, and that a store's energy is conserved."""

import numpy as np
import pandas as pd
from bidtobill.audit.followable import emergency_rate
from bidtobill.audit.required import required_mw
from bidtobill.audit.stored import TOLERANCE_MW
from bidtobill.audit.units import StoredUnits
from bidtobill.market.arrays import Flags, Floats
from bidtobill.market.reserves import PRODUCTS, SERVED_BY, zone_regions
from bidtobill.market.tables.grid import OUTWARD

_TOLERANCE_MWH = 0.005


def reserves(units: StoredUnits) -> list[str]:
    """Each product is within what the unit can hold, and each requirement is met or reported."""
    results, held, most, faults = units.results, _held(units), _most(units), []
    for product, mw in held.items():
        wrong = (mw > most[product] + TOLERANCE_MW) | (mw < -TOLERANCE_MW)
        text = f"{{}} MW of {product} is more than the {{}} it can hold"
        faults += results.said(wrong, units.names, text, mw, most[product])
    total = units.mw + sum(held.values())
    room = np.maximum(units.emergency.clip(0), units.minimum + most["regulation"])
    text = "energy and reserves are {} MW, above its limit of {}"
    faults += results.said(units.on & (total > room + TOLERANCE_MW), units.names, text, total, room)
    lowest = units.mw + results.relaxed("low_limit", units.names) - held["regulation"]
    has_curve = np.isfinite(units.offer.numbers("mw_1")) & ~results.unit("demand_side")
    wrong = has_curve & (held["regulation"] > 0) & (lowest < units.minimum - TOLERANCE_MW)
    text = "regulating down takes it to {} MW, below its minimum of {}"
    faults += results.said(wrong, units.names, text, lowest, units.minimum)
    return faults + _unmet_requirements(units, held)


def deliverable(units: StoredUnits) -> list[str]:
    """No reserve is held in a minimum down time, or beyond the energy in a store."""
    results, held, tariff = units.results, _held(units), units.results.inputs.tariff
    down_min = units.minutes_in_state if units.is_real_time else units.minutes_since_change
    rests = ~units.on & (down_min < results.unit("min_down_h") * 60 - units.grace_min)
    reserve_mw = held["spin"] + held["nonsync"] + held["thirty"]
    text = "it holds {} MW of reserve within its minimum down time"
    faults = results.said(rests & (reserve_mw > TOLERANCE_MW), units.names, text, reserve_mw)
    if not len(rows := units.store_rows):
        return faults
    # A store that is charging gives that much of its reserve by stopping.
    needed_mwh = (reserve_mw + units.mw.clip(max=0)) * tariff["reserves.sustain_min"] / 60
    needed_mwh = (needed_mwh + held["regulation"] * tariff["reserves.regulation_min"] / 60)[rows]
    begins = units.stored_mwh[0]
    least_mwh = np.minimum(begins, begins - _drawn_mwh(units, units.mw)) - units.store("min_mwh")
    backed_mwh = least_mwh.clip(0) * units.store("discharge_efficiency")
    wrong = needed_mwh > backed_mwh + _TOLERANCE_MWH + _reported_mwh(units).sum(1, keepdims=True)
    text = "its reserves need {} MWh, and it can give {}"
    return faults + results.said(wrong, units.names[rows], text, needed_mwh, backed_mwh)


def conserved(units: StoredUnits) -> list[str]:
    """A store's energy follows its output and stays within its limits, and so does its schedule."""
    if not len(rows := units.store_rows):
        return []
    results, names, (begins, ends) = units.results, units.names[rows], units.stored_mwh
    least, most = units.store("min_mwh") - _TOLERANCE_MWH, units.store("max_mwh") + _TOLERANCE_MWH
    output_mw = units.output.numbers("actual_mw") if units.is_real_time else units.mw
    follows = begins - _drawn_mwh(units, output_mw)
    unexplained = np.abs(ends - follows).cumsum(axis=1) - _reported_mwh(units).sum(1, keepdims=True)
    strays = ~(unexplained <= _TOLERANCE_MWH) & ~(np.abs(ends - follows) <= 1e-4)
    scheduled = begins - _drawn_mwh(units, units.mw) if units.is_real_time else ends
    outside = (np.minimum(ends, scheduled) < least) | (np.maximum(ends, scheduled) > most)
    return [
        *results.said(strays, names, "it holds {} MWh, and its output leaves {}", ends, follows),
        *results.said(outside, names, "{} MWh is outside its limits", scheduled),
    ]


def _drawn_mwh(units: StoredUnits, mw: Floats) -> Floats:
    mwh = mw[units.store_rows] * units.results.minutes / 60
    return np.where(
        mwh > 0, mwh / units.store("discharge_efficiency"), mwh * units.store("charge_efficiency")
    )


def _reported_mwh(units: StoredUnits) -> Floats:
    return units.results.relaxed("storage", units.names[units.store_rows])


def _held(units: StoredUnits) -> dict[str, Floats]:
    return {product: units.results.schedule.numbers(f"{product}_mw", 0) for product in PRODUCTS}


def _most(units: StoredUnits) -> dict[str, Floats]:
    results, tariff, on = units.results, units.results.inputs.tariff, units.on
    sells = np.char.endswith(units.mode, "flexible") & ~(on & units.is_manual)
    qualified, notice = sells & results.unit("reserve_qualified"), results.unit("startup_min")
    standby_mw, rate = (~on & qualified) * units.emergency.clip(0), emergency_rate(units)
    regulation_mw = np.fmin(
        units.offer.numbers("regulation_mw", 0),
        results.unit("regulation_ramp_mw_per_min") * tariff["reserves.regulation_min"],
    )
    return {
        "regulation": np.where(on & sells, regulation_mw, 0),
        "spin": np.where(on & qualified, rate * tariff["reserves.spin_min"], 0),
        "nonsync": standby_mw * (notice <= tariff["reserves.nonsync_start_min"]),
        "thirty": np.where(
            on & qualified,
            rate * tariff["reserves.thirty_min"],
            standby_mw * (notice <= tariff["reserves.thirty_start_min"]),
        ),
    }


def _unmet_requirements(units: StoredUnits, held: dict[str, Floats]) -> list[str]:
    results, inputs = units.results, units.results.inputs
    zone = results.units["bus"].map(inputs["buses"].set_index("bus")["zone"])
    own = zone.map(zone_regions(inputs))

    def units_in(region: str) -> Flags:
        return np.array([region in OUTWARD[innermost] for innermost in own], dtype=bool)

    faults = []
    for (region, product), required in required_mw(units, units_in).items():
        name, inside = pd.Index([f"{region} {product}"]), units_in(region)
        met = sum(held[p][inside].sum(axis=0) for p in SERVED_BY[product]) + results.relaxed(
            "reserve", name
        )
        wrong: Flags = met < required - TOLERANCE_MW
        if units.is_real_time and product == "regulation":
            wrong &= ~np.char.endswith(units.output.texts("mode")[0].astype(str), "pickup")
        faults += results.said(
            wrong, name, "{} MW is held or reported short, of {} required", met, required
        )
    return faults
