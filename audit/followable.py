"""The law that a schedule is followable: each unit keeps its limits, ramps and minimum times.

A limit may give way only to the unit's own offers and outages, and `relaxations` must say so.
"""

from itertools import pairwise

import numpy as np
import pandas as pd
from bidtobill.audit.stored import TOLERANCE_MW
from bidtobill.audit.units import RATES, StoredUnits
from bidtobill.market.arrays import Flags, Floats, before
from bidtobill.market.schema import stacked

_HOUR_MIN = 60
_TOLERANCE_MIN = 1e-3


def limits(units: StoredUnits) -> list[str]:
    results, mw, on, names = units.results, units.mw, units.on, units.names
    settled = on & ~_at_end_of_store(units)
    if units.is_real_time:
        # A unit on its way up, or held back by its meter, is not yet bound by its minimum.
        settled &= (
            np.minimum(units.earlier_mw, _metered_before(units)) >= units.least - TOLERANCE_MW
        )
        # One on its way down to a stop is bound by its minimum, but not by a higher schedule.
        least = np.where(
            units.is_self & (mw < units.earlier_mw), np.minimum(units.least, mw), units.least
        )
        above_normal_mw = results.relaxed("emergency_limit", names)
        block_mw = np.where(above_normal_mw > 0, mw - above_normal_mw, units.least)
        least = np.where(units.is_block, block_mw, least)
    else:
        least = units.least
    least = least - results.relaxed("low_limit", names)
    most = np.maximum(np.where(on, units.upper, units.derate_mw), 0)
    is_off = ~on & ((results.schedule.texts("state") == "off") | (not units.is_real_time))
    return [
        *results.said(~results.schedule.present, names, "it has no schedule"),
        *results.said(mw > most + TOLERANCE_MW, names, "{} MW is above its limit of {}", mw, most),
        *results.said(
            settled & (mw < least - TOLERANCE_MW),
            names,
            "{} MW is below its minimum of {}",
            mw,
            least,
        ),
        *results.said(
            is_off & (np.abs(mw) > TOLERANCE_MW), names, "it gives {} MW while off line", mw
        ),
    ]


def ramps(units: StoredUnits) -> list[str]:
    """A unit may fall to a lower limit at once. Day-ahead, starts and stops are judged apart."""
    results, mw, earlier = units.results, units.mw, units.earlier_mw
    spare_mw = reported_mw = _reported_ramp_mw(units)
    minutes: Floats = np.broadcast_to(results.minutes, mw.shape)
    if units.is_real_time:
        spare_mw = spare_mw + _moved_by_its_meter_mw(units)
        applies = ~_at_end_of_store(units)
    else:
        applies = units.on & units.was_on
    origin = np.clip(mw, earlier - spare_mw, earlier + spare_mw)
    too_fast = units.minutes_between(origin, mw) > minutes + _TOLERANCE_MIN
    if units.is_real_time:
        in_pickup = np.char.endswith(units.output.texts("mode").astype(str), "pickup")
        too_fast &= ~(
            in_pickup & (np.abs(mw - origin) <= emergency_rate(units) * minutes + TOLERANCE_MW)
        )
    else:
        down_mw = results.unit("ramp_down_mw_per_min") * minutes
        too_fast = np.where(
            (mw < origin) & np.isfinite(down_mw), origin - mw > down_mw + TOLERANCE_MW, too_fast
        )
    # A unit that runs down after its offers have ended can still be derated.
    most = np.where(units.offer.present, units.most, units.derate_mw)
    falls_with_limit = (mw < earlier) & (mw >= most - reported_mw - TOLERANCE_MW)
    wrong = applies & too_fast & ~falls_with_limit & ~units.is_block
    return results.said(
        wrong, units.names, "it moves from {} to {} MW, faster than it can", earlier, mw
    )


def starts_and_stops(units: StoredUnits) -> list[str]:
    """A run's first and last hour keep their limits, and day-ahead so does the count of stops."""
    results, names, stops = units.results, units.names, units.was_on & ~units.on
    if units.is_real_time:
        first, last = _real_time_ends(units)
        mw = last_mw = units.mw
    else:
        mw, last_mw = units.mw, units.earlier_mw
        first = units.on & ~units.was_on
        first &= _passes(units, mw, units.minimum, "startup_limit_mw", RATES[0])
        last = stops & ~units.is_out
        last &= _passes(
            units, last_mw, before(units.minimum), "shutdown_limit_mw", "ramp_down_mw_per_min"
        )
    count = stops.sum(axis=1, keepdims=True)
    too_many = (count > results.unit("max_stops_per_day")) & (not units.is_real_time)
    too_many &= ~(results.reported("stop_limit", names) & ~_is_the_isos_all_day(units))[:, None]
    return [
        *results.said(first, names, "{} MW is too much for the first hour of a run", mw),
        *results.said(last, names, "{} MW is too much for the last hour of a run", last_mw),
        *results.said(
            too_many, names, "it stops {} times in the day, which is past its limit", count
        ),
    ]


def minimum_times(units: StoredUnits) -> list[str]:
    results, faults = units.results, []
    changes = units.on != units.was_on
    for unit in np.flatnonzero((changes.sum(axis=1) > 1) & ~units.always_on).tolist():
        for first, last in pairwise(np.flatnonzero(changes[unit]).tolist()):
            what = "run" if units.on[unit, first] else "down"
            least_h = binding_time_h(units, unit, first, last, what)
            lasted_min = units.elapsed_min[last] - units.elapsed_min[first]
            if lasted_min < least_h * _HOUR_MIN - units.grace_min:
                faults.append(
                    f"{units.names[unit]} at {results.inputs.day.local(results.starts[last])}: its "
                    f"minimum {what} time is {least_h:g} h, and it lasted {lasted_min / 60:g}"
                )
    if units.is_real_time:
        rested_min, down_h = units.minutes_since_failed_start, results.unit("min_down_h")
        too_soon = changes & units.on & (rested_min < down_h * _HOUR_MIN - units.grace_min)
        text = "its minimum down time is {} h, and its run-up failed {} h before"
        too_soon &= ~units.always_on[:, None]
        faults += results.said(too_soon, units.names, text, down_h, rested_min / _HOUR_MIN)
    return faults


def daily_energy(units: StoredUnits) -> list[str]:
    """A unit is scheduled past its energy for the day only where it can go no lower."""
    results, mw, hours = units.results, units.mw, units.results.minutes / _HOUR_MIN
    limit_mwh = results.unit("daily_energy_mwh") * results.inputs.config.horizon_days
    if np.isnan(limit_mwh).all():
        return []
    given_mwh = (units.output.numbers("actual_mw", 0) if units.is_real_time else mw) * hours
    total_mwh = given_mwh.cumsum(axis=1) - given_mwh + mw * hours
    could_give_less = mw > np.maximum(units.least, 0) + TOLERANCE_MW
    could_give_less &= ~(mw < units.earlier_mw + _moved_mw(units) - TOLERANCE_MW)
    could_give_less &= ~units.is_manual
    if units.is_real_time:
        could_give_less &= mw > _on_the_way_to_a_minimum_mw(units) + TOLERANCE_MW
    could_give_less &= ~np.char.endswith(units.mode, "fixed") | (not units.is_real_time)
    wrong = (total_mwh > limit_mwh + TOLERANCE_MW) & could_give_less
    if not units.is_real_time:
        spare_mwh = results.relaxed("daily_energy", units.names).sum(axis=1, keepdims=True)
        wrong |= total_mwh > limit_mwh + spare_mwh + TOLERANCE_MW
    text = "it reaches {} MWh for the day, past its limit of {}"
    return results.said(wrong, units.names, text, total_mwh, limit_mwh)


def _on_the_way_to_a_minimum_mw(units: StoredUnits) -> Floats:
    """The least from which it can reach each later minimum in time, tomorrow's first included.

    An ISO-fixed schedule counts as a minimum: unlike a self-schedule, it does not give way.
    """
    results, offers = units.results, units.results.inputs["offers"]
    at_close = results.by_unit(results.read("da_offers")).numbers("min_gen_mw", 0)[:, -1]
    end = results.inputs.day.end
    later = offers[~(offers["interval_start"] < end)]
    seen_until = end + pd.Timedelta(hours=results.inputs.tariff["sre.hours"])
    if (posted := results.posted("da_offers")) is not None:
        later = stacked([later, posted[posted["interval_start"] < seen_until]])
    # Until tomorrow posts, real time looks ahead on today's last award.
    award_mw = pd.Series(units.sold.numbers("energy_mw", 0)[:, -1], units.names)
    if (sold := results.posted("da_schedules")) is not None:
        sold = sold[(sold["kind"] == "generator") & (sold["interval_start"] < seen_until)]
        award_mw = sold.groupby("resource")["energy_mw"].max()
    fixed_mw = later["self_mw"].fillna(later["generator"].map(award_mw).astype(float))
    fixed_mw = fixed_mw.where(later["mode"].isin(["iso_fixed"]))
    later = later.assign(least_mw=np.fmax(later["min_gen_mw"], fixed_mw))
    next_mw = later.groupby("generator")["least_mw"].max().reindex(units.names).to_numpy(float)
    own_mw = units.offer.numbers("self_mw")
    own_mw = np.where(np.isnan(own_mw), units.sold.numbers("energy_mw", 0), own_mw)
    today_mw = np.maximum(
        units.offer.numbers("min_gen_mw", 0), own_mw * (units.mode == "iso_fixed")
    )
    least_mw = np.column_stack([today_mw, np.fmax(at_close, next_mw)])
    day_min = (end - results.starts[0]).total_seconds() / 60
    minutes = np.append(units.elapsed_min[:-1], day_min)
    climbed_mw = results.units[RATES].min(axis=1).to_numpy()[:, None] * minutes
    ahead_mw = np.maximum.accumulate((least_mw - climbed_mw)[:, ::-1], axis=1)[:, ::-1]
    return np.nan_to_num(ahead_mw[:, 1:] + climbed_mw[:, :-1], nan=-np.inf)


def _moved_mw(units: StoredUnits) -> Floats | float:
    return _moved_by_its_meter_mw(units) if units.is_real_time else 0.0


def emergency_rate(units: StoredUnits) -> Floats:
    table = units.results.units
    rate = table["emergency_ramp_mw_per_min"].fillna(table[RATES].max(axis=1))
    return rate.fillna(np.inf).to_numpy()[:, None]


def binding_time_h(units: StoredUnits, unit: int, first: int, last: int, what: str) -> float:
    """The minimum time that holds from `first` to `last`, less what may give way."""
    results, name = units.results, units.names[[unit]]
    least_h = float(results.units[f"min_{what}_h"].iloc[unit])
    if not units.is_real_time:
        may_give = not _is_the_isos_all_day(units)[unit]
        return least_h - may_give * results.relaxed(f"minimum_{what}", name)[0, last]
    if what == "down":
        # A gap between a supplier's own schedules is its own affair, unless an outage began it.
        return least_h * (units.derate_mw[unit, first] <= 0 or not units.is_self[unit, last])
    is_ended_by_supplier = units.is_out[unit, last] or not units.offer.present[unit, last]
    is_its_own_run = units.is_self[unit, first] or units.is_self[unit, last]
    # A day-ahead commitment is kept as it is, and has been judged there.
    was_sold = units.sold.flags("committed")[unit]
    is_as_sold = (
        was_sold[first:last].all() and not was_sold[last] and not (first and was_sold[first - 1])
    )
    if is_ended_by_supplier or is_its_own_run or is_as_sold:
        return 0
    # RT-1: for a unit that RTC can start, a minimum run counts for an hour at most.
    tariff = results.inputs.tariff
    is_quick = results.units["startup_min"].iloc[unit] <= tariff["rtc.max_startup_min"]
    return min(least_h, tariff["rtc.max_min_run_h"]) if is_quick else least_h


def _is_the_isos_all_day(units: StoredUnits) -> Flags:
    """By unit: no offer, outage or request ties the ISO's hands."""
    inputs = units.results.inputs
    is_asked_for = units.names.isin(inputs["reliability_requests"]["generator"])
    return (units.offer.present & ~units.is_self & ~units.is_out).all(axis=1) & ~is_asked_for


def _reported_ramp_mw(units: StoredUnits) -> Floats:
    """What `relaxations` says, where the unit's own offer or limits can have caused it."""
    is_moved = units.is_self | before(units.is_self)
    if not units.is_real_time:
        for values in (units.upper, units.least, units.offer.present):
            is_moved |= values != before(values)
    return units.results.relaxed("ramp", units.names) * is_moved


def _passes(units: StoredUnits, mw: Floats, minimum: Floats, limit: str, rate: str) -> Flags:
    """Day-ahead: above the stated limit, else an hour's ramp. The minimum or block is allowed."""
    size_mw = np.abs(mw) - _reported_ramp_mw(units)
    stated_mw = units.results.unit(limit)
    if rate != RATES[0]:
        stated_mw = np.where(np.isnan(stated_mw), units.results.unit(rate) * _HOUR_MIN, stated_mw)
    by_ramp = units.minutes_between(np.zeros_like(mw), size_mw) > _HOUR_MIN + _TOLERANCE_MIN
    passes = np.where(np.isnan(stated_mw), by_ramp, size_mw > stated_mw + TOLERANCE_MW)
    return passes & (size_mw > minimum + TOLERANCE_MW) & ~units.is_block


def _real_time_ends(units: StoredUnits) -> tuple[Flags, Flags]:
    """Above a stated limit in a run's first hour, and in its last, and not coming down from it."""
    results, mw, begins_min = units.results, units.mw, units.elapsed_min[:-1]
    stop_at = np.where(~units.on, begins_min, np.inf)
    next_stop = np.minimum.accumulate(stop_at[:, ::-1], axis=1)[:, ::-1]
    forced_at = np.where(~units.on & (units.is_out | ~units.offer.present), begins_min, np.inf)
    is_foreseen = next_stop < np.minimum.accumulate(forced_at[:, ::-1], axis=1)[:, ::-1]
    slowest = results.units[RATES].min(axis=1).to_numpy()[:, None]
    falls = (
        mw
        <= units.earlier_mw
        + _moved_by_its_meter_mw(units)
        - slowest * results.minutes
        + TOLERANCE_MW
    )
    is_free = units.on & (mw > units.least + TOLERANCE_MW) & ~falls
    return (
        is_free
        & (units.minutes_since_change < _HOUR_MIN - units.grace_min)
        & (mw > results.unit("startup_limit_mw") + TOLERANCE_MW),
        is_free
        & is_foreseen
        & (next_stop - begins_min <= _HOUR_MIN + _TOLERANCE_MIN * 2 - units.grace_min)
        & (mw > results.unit("shutdown_limit_mw") + TOLERANCE_MW),
    )


def _metered_before(units: StoredUnits) -> Floats:
    return before(units.output.numbers("actual_mw"), units.opening["mw"].to_numpy())


def _moved_by_its_meter_mw(units: StoredUnits) -> Floats:
    """RT-5: a base point starts from no further than five minutes' ramp from the unit's output."""
    results, earlier, metered = units.results, units.earlier_mw, _metered_before(units)
    reach_mw = 5 * results.units[RATES].max(axis=1).fillna(np.inf).to_numpy()[:, None]
    # Under AGC, only an interval's mean output is stored, and regulation moves its last value.
    regulation_mw = before(results.schedule.numbers("regulation_mw", 0))
    regulation_mw = regulation_mw * results.inputs.settings.agc
    # A unit still on its way back from a larger signal ends as far from its ramp as it ran.
    off_ramp_mw = np.abs(metered - before(units.output.numbers("ramped_mw"))) * (regulation_mw > 0)
    off_ramp_mw[:, 0] = 0
    apart_mw = np.fmax(np.abs(metered - earlier), off_ramp_mw)
    return np.nan_to_num(apart_mw - reach_mw).clip(0) + regulation_mw


def _at_end_of_store(units: StoredUnits) -> Flags:
    """In real time, a store's base point takes it to empty or to full, and can go no further."""
    found = np.zeros_like(units.on)
    if units.is_real_time and len(rows := units.store_rows):
        mwh, begins = units.mw[rows] * units.results.minutes / _HOUR_MIN, units.stored_mwh[0]
        empties = (
            begins - mwh.clip(0) / units.store("discharge_efficiency")
            <= units.store("min_mwh") + 1e-3
        )
        fills = (
            begins - mwh.clip(max=0) * units.store("charge_efficiency")
            >= units.store("max_mwh") - 1e-3
        )
        found[rows] = empties | fills
    return found
