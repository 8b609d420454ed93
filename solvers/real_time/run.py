"""The dispatch day, interval by interval."""

from collections.abc import Callable
from dataclasses import replace
from time import perf_counter

import numpy as np
import pandas as pd
from bidtobill.market.arrays import NEGLIGIBLE_MW
from bidtobill.market.clock import HOUR_S, INTERVAL_S
from bidtobill.market.inputs import Inputs
from bidtobill.market.schema import Tables
from bidtobill.solvers.model.problem import REGULATION, SPIN, STANDBY, THIRTY
from bidtobill.solvers.real_time import price_tables, tables
from bidtobill.solvers.real_time.agc import Agc, exact_response
from bidtobill.solvers.real_time.day import RealTime
from bidtobill.solvers.real_time.events import PICKUPS, Events, called_mode
from bidtobill.solvers.real_time.interchange import Interchange
from bidtobill.solvers.real_time.log import Log
from bidtobill.solvers.real_time.plan import Plan
from bidtobill.solvers.real_time.remedies import REMEDIES, supplemental_evaluation
from bidtobill.solvers.real_time.rtc import POINT_MIN, Rtc
from bidtobill.solvers.real_time.rtd import Rtd, Run, Span
from bidtobill.solvers.real_time.scarcity import scarcity
from bidtobill.solvers.real_time.state import Running

_QUARTER_S = POINT_MIN * 60
_MOST_REMEDIES = 20


def run_real_time(
    inputs: Inputs,
    day_ahead: Tables,
    yesterday: pd.DataFrame | None,
    last_flows: pd.DataFrame | None,
    progress: Callable[[float], None] = lambda share: None,
) -> "ControlRoom":
    events = Events.of(inputs)
    room = ControlRoom(
        RealTime(inputs, day_ahead, yesterday, events.begun_by(-1)), events, last_flows
    )
    while room.now_s < room.end_s:
        room.advance()
        progress(room.now_s / room.end_s)
    return room


class ControlRoom:
    """Runs RTC, RTD and AGC in turn, and learns of each event only when it begins."""

    def __init__(self, day: RealTime, events: Events, last_flows: pd.DataFrame | None) -> None:
        self.events, self._event_s = events, events.rows["start_s"].to_numpy()
        self.state = Running.opening(day)
        self.plan, self.interchange = Plan(day, self.state.unit), Interchange(day, last_flows)
        self.rtc = Rtc(self.plan, self.interchange, self.state)
        self.rtd = Rtd(self.plan, self.interchange)
        self.agc = Agc(day) if day.inputs.settings.agc else None
        self.log = Log(self.plan, self.state)
        self.now_s, self.end_s, self._next_rtc_s = 0, day.count * INTERVAL_S, 0
        self._called: Span | None = None
        self._metered = day.metered.mean("mw", 0), day.metered.covered
        self._holds_reserve = np.zeros(len(day.fleet), dtype=bool)

    @property
    def day(self) -> RealTime:
        return self.plan.day

    def commitment_tables(self) -> Tables:
        return tables.commitment_tables(self.log)

    def price_tables(self, da_prices: pd.DataFrame) -> Tables:
        return price_tables.price_tables(self.log, self.interchange, da_prices)

    def dispatch_tables(self) -> Tables:
        closing = {"rt_closing_state": self.state.table(self.day)}
        simulated = self.agc.tables() if self.agc else {}
        return tables.dispatch_tables(self.log, self.interchange) | closing | simulated

    def advance(self) -> None:
        """Run one interval."""
        now = self.now_s // INTERVAL_S
        if self.now_s >= self._next_rtc_s:
            began, (found, prices) = perf_counter(), self.rtc.run(now, self.state)
            self.log.add_commitment(self.now_s, found, prices, perf_counter() - began)
            self._next_rtc_s = (self.now_s // _QUARTER_S + 1) * _QUARTER_S
        if (self._event_s == self.now_s).any():
            self._learn(now)
        span, began = self._next_span(), perf_counter()
        recorded = len(self.log.entries) % self.day.inputs.settings.certify_every == 0
        run = self.rtd.run(span, self.state, recorded)
        for _ in range(_MOST_REMEDIES):
            if not any(remedy(self.rtd, span, self.state, run) for remedy in REMEDIES):
                break
            run = self.rtd.run(span, self.state, recorded)
        self._carry_out(span, run, perf_counter() - began)

    def _learn(self, now: int) -> None:
        known, tariff = self.events.begun_by(self.now_s), self.day.inputs.tariff
        new, day = known.rows[known.rows["start_s"] == self.now_s], self.day.knowing(known)
        self.plan.take_up(day, now)
        self.interchange.take_up(day)
        named = day.fleet.names.isin(new.loc[new["kind"].isin(["trip", "derate"]), "name"])
        lost_mw = np.nansum((self.state.unit.mw - day.outage_mw[:, now])[named].clip(0))
        mode = called_mode(new, lost_mw, self.now_s, tariff)
        # A pickup under way is not cut short by lesser news.
        if mode in PICKUPS or (mode and not (self._called and self._called.mode in PICKUPS)):
            hurried = self._holds_reserve | (mode == "max_gen_pickup") if mode in PICKUPS else None
            end_s = self.now_s + round(60 * tariff[f"cam.{mode}"][0])
            self._called = Span(self.now_s, end_s, mode, hurried)
        if new["kind"].isin(["trip", "derate", "sre"]).any():
            bids = self.interchange.transfers(np.arange(day.count))
            net = np.append(day.locations.net, 0)
            net_import_mw = (net[bids.source] - net[bids.sink]) @ bids.high_mw
            supplemental_evaluation(self.plan, net_import_mw, now, self.state)

    def _next_span(self) -> Span:
        """An interval ends early at an event, and on the hour, so that it settles in one hour."""
        span = self._called or Span(self.now_s, (self.now_s // INTERVAL_S + 1) * INTERVAL_S)
        hour_end_s = min((self.now_s // HOUR_S + 1) * HOUR_S, span.end_s)
        end_s = int(self._event_s[self._event_s > self.now_s].min(initial=hour_end_s))
        if end_s == span.end_s:
            self._called = None
        return replace(span, start_s=self.now_s, end_s=end_s)

    def _carry_out(self, span: Span, run: Run, seconds: float) -> None:
        day, now, dispatch = self.day, span.interval, run.physical.dispatch
        base_mw, reserve_mw = dispatch.energy_mw[:, 0], dispatch.reserve_mw[:, :, 0]
        read_mw, covered = (span.mean(values) for values in self._metered)
        metered_mw = np.where(covered > 0, read_mw + (1 - covered) * base_mw, np.nan)
        if self.agc:
            limits = reserve_mw[:, REGULATION], self.plan.capability_mw[:, now], metered_mw
            response = self.agc.respond(span, self.state.base_point_mw, base_mw, *limits)
        else:
            response = exact_response(base_mw, metered_mw)
        is_called = len(day.events.rows) and day.events.spans("demand_response")[:, now].any()
        raised = scarcity(day, now, run, self.plan.offers(np.array([now]))) if is_called else None
        stores, stored_mwh = day.stores, self.state.unit.stored_mwh.copy()
        drawn_mwh = stores.drawn_mwh(response.actual_mw[stores.units], span.seconds / HOUR_S)
        left_mwh = stored_mwh[stores.units] - drawn_mwh
        stored_mwh[stores.units] = stores.within_limits(left_mwh)
        self.log.add(span, run, response, raised, self.interchange, left_mwh, seconds)
        self.plan.carried_out(span.start_s, self.state.unit.online, base_mw)
        self._holds_reserve = reserve_mw[:, [SPIN, THIRTY, STANDBY]].sum(axis=1) > NEGLIGIBLE_MW
        pricing_mw = run.pricing.dispatch.energy_mw[:, 0]
        self.state = self.state.advanced(
            self.plan.on[:, now].copy(),
            base_mw,
            pricing_mw,
            response.final_mw,
            stored_mwh,
            span.seconds,
        )
        self.now_s = span.end_s
