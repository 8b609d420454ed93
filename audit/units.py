"""The validator's rules for generators: limits, ramps, minimum times and reserves."""

from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd
from bidtobill.audit.grid import lost_to
from bidtobill.audit.stored import TOLERANCE_MW, Results
from bidtobill.market.arrays import Flags, Floats, before
from bidtobill.market.reserves import SERVED_BY, zone_regions
from bidtobill.market.tables.grid import REGIONS
from bidtobill.market.timed import InForce, in_force

_RATES = ["ramp_mw_per_min", "ramp_2_mw_per_min", "ramp_3_mw_per_min"]


class UnitRules:
    """Day-ahead, offers are the valid bids. In real time they are those finally in force."""

    def __init__(self, results: Results) -> None:
        self.results, self.names, self.is_real_time = (
            results,
            results.units.index,
            results.market == "rt",
        )
        self.mw, self.on = (
            results.schedule.numbers("energy_mw", 0),
            results.schedule.flags("committed"),
        )
        self.offer = results.by_unit(
            results.read("rt_offers" if self.is_real_time else "valid_offers")
        )
        self.mode = self.offer.texts("mode")
        derate = results.by_unit(results.inputs["generator_outages"]).numbers("limit_mw", np.inf)
        derate[lost_to(results.inputs, "trip", self.names, results.starts)] = 0
        upper = self.offer.numbers("uol_mw", 0)
        raised = results.relaxed("emergency_limit", self.names) > 0
        self.emergency = np.minimum(self.offer.numbers("emergency_uol_mw", 0), derate)
        self.upper = np.where(raised, self.emergency, np.minimum(upper, derate))
        self.lower = np.minimum(self.offer.numbers("min_gen_mw", 0), self.upper)
        self.own_mw = np.minimum(self.offer.numbers("self_mw", 0), self.upper)
        self.is_block = results.unit("fixed_block")

    def limits(self) -> list[str]:
        results, mw, on = self.results, self.mw, self.on
        is_fixed = self.mode == "self_fixed"
        least = np.where(is_fixed, self.own_mw, np.where(self.is_block, self.upper, self.lower))
        settled = on & ~results.unit("demand_side")
        if self.is_real_time:
            # A unit on its way up, or held back by its meter, is not yet bound by its minimum.
            settled &= before(mw) >= least - TOLERANCE_MW
            settled &= before(self._output.numbers("actual_mw")) >= least - TOLERANCE_MW
            settled[:, 0] = False
        least = least - results.relaxed("low_limit", self.names)
        most = np.maximum(self.upper, 0)
        idle = ~on & (results.schedule.texts("state") == "off")
        return [
            *results.said(~results.schedule.present, self.names, "it has no schedule"),
            *results.said(
                on & (mw > most + TOLERANCE_MW),
                self.names,
                "{} MW is above its limit of {}",
                mw,
                most,
            ),
            *results.said(
                settled & (mw < least - TOLERANCE_MW),
                self.names,
                "{} MW is below its minimum of {}",
                mw,
                least,
            ),
            *results.said(
                idle & (np.abs(mw) > TOLERANCE_MW), self.names, "it gives {} MW while off line", mw
            ),
        ]

    def ramps(self) -> list[str]:
        results, mw, minutes = self.results, self.mw, self.results.minutes
        fastest = results.units[_RATES].max(axis=1).fillna(np.inf).to_numpy()[:, None]
        fastest = np.where(np.isnan(results.unit("ramp_mw_per_min")), np.inf, fastest)
        earlier, up = before(mw), fastest * minutes
        # A limit or schedule that moves faster than the ramp takes the unit with it.
        moved = sum(
            np.abs(limit - before(limit)) for limit in (self.upper, self.lower, self.own_mw)
        )
        applies = ~self.is_block & (self.mode != "self_fixed") & (before(self.mode) != "self_fixed")
        hurried = np.zeros_like(applies)
        if self.is_real_time:
            actual = before(self._output.numbers("actual_mw"))
            if results.inputs.settings.agc:
                moved = moved + before(results.schedule.numbers("regulation_mw", 0))
            moved = moved + np.abs(
                earlier - np.clip(earlier, actual - 5 * fastest, actual + 5 * fastest)
            )
            hurried = np.char.endswith(self._output.texts("mode").astype(str), "pickup")
            up = down = np.where(
                hurried, np.fmax(results.unit("emergency_ramp_mw_per_min") * minutes, up), up
            )
            applies &= (mw > earlier) | (mw < self.upper - TOLERANCE_MW)
        else:
            down = np.where(
                np.isnan(rate := results.unit("ramp_down_mw_per_min")), up, rate * minutes
            )
            applies &= self.on & before(self.on) & (self.mode == before(self.mode))
        too_fast = (mw - earlier > up + moved + TOLERANCE_MW) | (
            earlier - mw > down + moved + TOLERANCE_MW
        )
        too_fast |= (self._minutes_between(earlier, mw) > minutes + 0.1) & ~hurried & (moved == 0)
        return results.said(
            applies & too_fast,
            self.names,
            "it moves from {} to {} MW, faster than it can",
            earlier,
            mw,
        )

    def minimum_times(self) -> list[str]:
        """For units that the ISO could commit all day. DA-10 frees block units from them."""
        results, inputs = self.results, self.results.inputs
        chosen = (np.char.startswith(self.mode.astype(str), "iso") & (self.upper > 0)).all(axis=1)
        elapsed_h = np.append(0, results.minutes.cumsum()) / 60
        reasons = results.by_unit(results.read("rt_commitments")) if self.is_real_time else None
        grace_h = 0.25 * inputs.has("events") + 1e-6
        faults = []
        for unit in np.flatnonzero(chosen & ~self.is_block[:, 0]):
            changes = np.flatnonzero(np.diff(self.on[unit])) + 1
            for first, last in pairwise(changes):
                what = "run" if self.on[unit, first] else "down"
                least_h = results.units[f"min_{what}_h"].iloc[unit]
                if reasons is not None:
                    why = set(reasons.frame["reason"].iloc[reasons.rows[unit, [first, last]]])
                    least_h = (
                        min(least_h, inputs.tariff["rtc.max_min_run_h"])
                        if what == "run"
                        else least_h
                    )
                    least_h *= why != {"day_ahead"} and not why & {"outage", "over_generation"}
                if (lasted_h := elapsed_h[last] - elapsed_h[first]) < least_h - grace_h:
                    faults.append(
                        f"{self.names[unit]} at {inputs.day.local(results.starts[last])}: its "
                        f"minimum {what} time is {least_h:g} h, and it changed after {lasted_h:g}"
                    )
        return faults

    def reserves(self) -> list[str]:
        results, tariff, on = self.results, self.results.inputs.tariff, self.on
        held = {
            p: results.schedule.numbers(f"{p}_mw", 0)
            for p in ("regulation", "spin", "nonsync", "thirty")
        }
        normal = results.units[_RATES].max(axis=1)
        rate = (
            results.units["emergency_ramp_mw_per_min"]
            .fillna(normal)
            .fillna(np.inf)
            .to_numpy()[:, None]
        )
        sells = np.char.endswith(self.mode.astype(str), "flexible")
        qualified, notice = sells & results.unit("reserve_qualified"), results.unit("startup_min")
        most = {
            "regulation": np.where(on & sells, self.offer.numbers("regulation_mw", 0), 0),
            "spin": np.where(on & qualified, rate * tariff["reserves.spin_min"], 0),
            "nonsync": (~on & qualified & (notice <= tariff["reserves.nonsync_start_min"]))
            * self.emergency.clip(0),
            "thirty": np.where(
                on & qualified,
                rate * tariff["reserves.thirty_min"],
                (qualified & (notice <= tariff["reserves.thirty_start_min"]))
                * self.emergency.clip(0),
            ),
        }
        faults = []
        for product, mw in held.items():
            wrong = (mw > most[product] + TOLERANCE_MW) | (mw < -TOLERANCE_MW)
            faults += results.said(
                wrong,
                self.names,
                f"{{}} MW of {product} is more than the {{}} it can hold",
                mw,
                most[product],
            )
        total = self.mw + sum(held.values())
        room = np.maximum(self.emergency.clip(0), self.lower + most["regulation"])
        wrong = on & (total > room + TOLERANCE_MW)
        faults += results.said(
            wrong, self.names, "energy and reserves are {} MW, above its limit of {}", total, room
        )
        return faults + self._unmet_requirements(held)

    def _unmet_requirements(self, held: dict[str, Floats]) -> list[str]:
        results, inputs = self.results, self.results.inputs
        needed = in_force(inputs["requirements"], ["region", "product"], results.starts)
        zone = results.units["bus"].map(inputs["buses"].set_index("bus")["zone"])
        depth = zone.map(zone_regions(inputs)).map(REGIONS.index).to_numpy()
        faults = []
        for (region, product), required in zip(needed.keys, needed.numbers("mw", 0), strict=True):
            name, inside = pd.Index([f"{region} {product}"]), depth >= REGIONS.index(region)
            met = sum(held[p][inside].sum(axis=0) for p in SERVED_BY[product]) + results.relaxed(
                "reserve", name
            )
            wrong: Flags = met < required - TOLERANCE_MW
            if self.is_real_time and product == "regulation":
                wrong &= ~np.char.endswith(self._output.texts("mode")[0].astype(str), "pickup")
            faults += results.said(
                wrong, name, "{} MW is held or reported short, of {} required", met, required
            )
        return faults

    @cached_property
    def _output(self) -> InForce:
        return self.results.by_unit(self.results["output"])

    def _minutes_between(self, one: Floats, other: Floats) -> Floats:
        """For units with ramps by MW range: the time to move between two outputs."""
        results = self.results
        second, third = (
            results.unit("ramp_2_from_mw"),
            np.nan_to_num(results.unit("ramp_3_from_mw"), nan=np.inf),
        )
        edges = [np.zeros_like(second), second, third, np.full_like(second, np.inf)]
        minutes = np.zeros_like(one)
        for low, high, name in zip(edges, edges[1:], _RATES, strict=False):
            rate = np.where(results.unit(name) > 0, results.unit(name), np.inf)
            with np.errstate(invalid="ignore"):
                minutes += np.nan_to_num(
                    np.abs(np.clip(one, low, high) - np.clip(other, low, high)) / rate
                )
        is_ranged = np.isfinite(second + results.unit("ramp_mw_per_min"))
        return minutes * (is_ranged & (self.lower >= 0).all(axis=1, keepdims=True))
