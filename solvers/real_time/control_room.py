"""Real time, interval by interval. Its whole state can be saved between any two of them."""

from dataclasses import replace
from time import perf_counter

import numpy as np
from bidtobill.market.arrays import NEGLIGIBLE_MW, Floats
from bidtobill.market.clock import HOUR_S, INTERVAL_S
from bidtobill.market.offers import Offers
from bidtobill.solvers.model.outcome import Outcome
from bidtobill.solvers.model.problem import REGULATION, SPIN, STANDBY, THIRTY
from bidtobill.solvers.real_time.agc import Agc, Response, exact_response
from bidtobill.solvers.real_time.control_performance import share_seen
from bidtobill.solvers.real_time.day import INTERVAL_MIN, RealTime
from bidtobill.solvers.real_time.desk import Desk
from bidtobill.solvers.real_time.events import PICKUPS, RESERVE_PICKUPS, called_mode
from bidtobill.solvers.real_time.interchange import Interchange
from bidtobill.solvers.real_time.log import Log
from bidtobill.solvers.real_time.news import News
from bidtobill.solvers.real_time.outlook import Outlook
from bidtobill.solvers.real_time.plan import REASONS, Plan
from bidtobill.solvers.real_time.remedies import REMEDIES
from bidtobill.solvers.real_time.rtc import POINT_MIN, Rtc
from bidtobill.solvers.real_time.rtd import Rtd, Run, Span
from bidtobill.solvers.real_time.saved import LAYOUT, Carried, State
from bidtobill.solvers.real_time.scarcity import scarcity
from bidtobill.solvers.real_time.sre import Sre, start_requested
from bidtobill.solvers.real_time.state import Running

_QUARTER_S = POINT_MIN * 60
_MOST_REMEDIES = 20
_CALL_AN_SRE = ["trip", "derate", "line_outage", "sre"]
_LONG_AGO_S = -(10**6)


class ControlRoom:
    """Runs RTC, the SRE, RTD and AGC in turn, and learns of each thing only when it is known."""

    def __init__(
        self,
        news: News,
        day: RealTime,
        opening: Running,
        keeps_times: bool,
        last_mw: dict[str, float],
    ) -> None:
        """At the day's start, with nothing carried but `opening` and the last interchange."""
        self.news, self.opening, self.state, self._keeps_times = news, opening, opening, keeps_times
        plan = Plan(day, opening.unit, keeps_times)
        self.desk = Desk(plan, Interchange(day, last_mw), Outlook(day, {}), {})
        self.agc = Agc(day) if day.inputs.settings.agc else None
        self.log = Log(day, opening)
        self.now_s = self._next_rtc_s = self._runs = 0
        self._last_sre_s, self._wants_sre = _LONG_AGO_S, False
        self._called: Span | None = None
        self._metered = day.metered.mean("mw", 0), day.metered.covered

    @property
    def day(self) -> RealTime:
        return self.desk.day

    def saved(self) -> State:
        called = self._called
        return {
            "layout": LAYOUT,
            "clock": {
                "now_s": self.now_s,
                "next_rtc_s": self._next_rtc_s,
                "last_sre_s": self._last_sre_s,
                "wants_sre": self._wants_sre,
                "runs": self._runs,
                "called": called and vars(called),
            },
            "generators": list(self.day.fleet.names),
            "opening": self.opening.saved(),
            "keeps_times": self._keeps_times,
            "last_mw": self.desk.interchange.last_mw,
            "units": self.state.saved(),
            "offers": vars(self.log.last_offers()),
            "plan": self.desk.plan.saved(),
            "interchange": self.desk.interchange.saved(),
            "forecast": self.desk.outlook.saved(),
            "agc": self.agc and self.agc.saved(),
            "markets": self.desk.saved_markets(),
        }

    def restore(self, saved: State, elapsed_s: int = 0) -> None:
        """Go on from a saved state. `elapsed_s` is from its day's start to this one's."""
        day, clock, intervals = self.day, saved["clock"], elapsed_s // INTERVAL_S
        carried = Carried.of(day.fleet.names, saved["generators"], intervals)
        self.now_s, self._next_rtc_s, self._last_sre_s = (
            clock[name] - elapsed_s for name in ("now_s", "next_rtc_s", "last_sre_s")
        )
        self._wants_sre = clock["wants_sre"]
        if called := clock["called"]:
            hurried = (
                None if called["hurried"] is None else carried.by_row(called["hurried"], False)
            )
            self._called = Span(0, called["end_s"] - elapsed_s, called["mode"], hurried)
        self.desk.plan.restore(saved["plan"], carried, self.now_s // INTERVAL_S)
        self.desk.interchange.restore(saved["interchange"], intervals)
        if not elapsed_s:
            self._runs, self.state = clock["runs"], Running.restored(saved["units"], carried)
            self.log = Log(day, self.state, Offers(**saved["offers"]))
        self.desk = Desk(
            self.desk.plan, self.desk.interchange, Outlook(day, saved["forecast"]), saved["markets"]
        )
        if self.agc and saved["agc"]:
            self.agc.restore(saved["agc"], carried)

    def next_end_s(self) -> int:
        return self._next_span(self._mode_called()).end_s

    def advance(self) -> None:
        """Run one interval."""
        desk, now = self.desk, self.now_s // INTERVAL_S
        desk.plan.now = now
        desk.restart_markets()
        if (day := self.news.with_bids(self.day, self.now_s, desk.plan.orders)) is not self.day:
            desk.take_up(day)
        if desk.outlook.is_cold:
            # With no earlier interval to go by, the first RTC reads the load as RTD is about to.
            desk.outlook.observe(now)
        is_short = self.now_s >= self._next_rtc_s and self._commit(now)
        called = self._mode_called()
        is_called = self.now_s in self.news.event_s and self._learn()
        start_requested(desk.plan, now, self.state)
        is_due = self.now_s >= self._last_sre_s + 60 * day.inputs.tariff["sre.every_min"]
        if is_called or (is_due and (is_short or self._wants_sre)):
            self._evaluate(now)
        span, began, rtd = self._next_span(called), perf_counter(), Rtd(desk)
        self._called = called if called and called.end_s > span.end_s else None
        desk.outlook.observe(now)
        recorded = self._runs % day.inputs.settings.certify_every == 0
        start_mw = self.state.starting_mw(desk.plan.rate)
        priced_mw = desk.plan.priced_from(start_mw, self.state.pricing_mw, span.seconds / 60)
        state = replace(self.state, pricing_mw=priced_mw)
        run = rtd.run(span, state, recorded)
        for _ in range(_MOST_REMEDIES):
            if not any(remedy(rtd, span, state, run) for remedy in REMEDIES):
                break
            run = rtd.run(span, state, recorded)
        self._carry_out(span, run, perf_counter() - began)

    def _commit(self, now: int) -> bool:
        """Run RTC. Returns whether it is short."""
        began, (found, outcome) = perf_counter(), Rtc(self.desk).run(now, self.state)
        self.log.add_commitment("rtc", self.now_s, found, perf_counter() - began)
        self.log.add_advice(self.now_s, outcome.prices)
        if self.now_s % HOUR_S == 0:
            self.log.forecasts.append((self.now_s, self.desk.outlook.rest_of_day_mw(now)))
        self._next_rtc_s = (self.now_s // _QUARTER_S + 1) * _QUARTER_S
        return _is_short(outcome)

    def _evaluate(self, now: int) -> None:
        began, self._last_sre_s = perf_counter(), self.now_s
        found, self._wants_sre = Sre(self.desk, now, self.state).run()
        if found:
            self.log.add_commitment("sre", self.now_s, found, perf_counter() - began)

    def _learn(self) -> bool:
        """Take up the events that begin now. Returns whether one of them calls an SRE."""
        known = self.news.events.begun_by(self.now_s)
        self.desk.take_up(self.day.knowing(self.day.bids, known))
        return bool(
            known.rows.loc[known.rows["start_s"] == self.now_s, "kind"].isin(_CALL_AN_SRE).any()
        )

    def _mode_called(self) -> Span | None:
        """RT-7: the mode in force, once the events that begin now are counted."""
        if self.now_s not in self.news.event_s:
            return self._called
        events, day, state = self.news.events, self.day, self.state
        new = replace(events, rows=events.rows[self.news.event_s == self.now_s])
        limit_mw = new.limit_mw(day.fleet.names, "trip", "derate")[:, self.now_s // INTERVAL_S]
        mode = called_mode(
            new.rows, np.nansum((state.unit.mw - limit_mw).clip(0)), self.now_s, day.inputs.tariff
        )
        called_on = state.holds_reserve
        if mode not in PICKUPS and len(zones := new.of_kind("area_pickup")["name"]):
            # RT-17: a pickup that is under way is widened, not narrowed.
            called_on = called_on & np.isin(day.fleet.texts("zone"), zones)
            if self._called and self._called.hurried is not None:
                return replace(self._called, hurried=self._called.hurried | called_on)
            mode = "reserve_pickup"
        # A pickup under way is not cut short by lesser news.
        if not mode or (mode not in PICKUPS and self._called and self._called.mode in PICKUPS):
            return self._called
        hurried = called_on | (mode == "max_gen_pickup") if mode in PICKUPS else None
        return Span(
            self.now_s, self.now_s + round(60 * day.inputs.tariff[f"cam.{mode}"][0]), mode, hurried
        )

    def _next_span(self, called: Span | None) -> Span:
        """An interval ends early at an event, and on the hour, so that it settles in one hour."""
        span = called or Span(self.now_s, (self.now_s // INTERVAL_S + 1) * INTERVAL_S)
        hour_end_s, event_s = (
            min((self.now_s // HOUR_S + 1) * HOUR_S, span.end_s),
            self.news.event_s,
        )
        return replace(
            span,
            start_s=self.now_s,
            end_s=int(event_s[event_s > self.now_s].min(initial=hour_end_s)),
        )

    def _carry_out(self, span: Span, run: Run, seconds: float) -> None:
        day, plan, was, now = self.day, self.desk.plan, self.state, span.interval
        dispatch, response = run.physical.dispatch, self._respond(span, run)
        base_mw, on = dispatch.energy_mw[:, 0], plan.on[:, now].copy()
        stores, stored_mwh = day.stores, was.unit.stored_mwh.copy()
        drawn_mwh = stores.drawn_mwh(response.actual_mw[stores.units], span.seconds / HOUR_S)
        left_mwh = stored_mwh[stores.units] - drawn_mwh
        stored_mwh[stores.units] = stores.within_limits(left_mwh)
        last_mw = np.where(np.isnan(was.base_point_mw), 0, was.base_point_mw)
        # A run-up that the load holds back is still a start, until the unit has been on line.
        rises = was.is_running_up | (base_mw > last_mw + NEGLIGIBLE_MW)
        is_astray = np.abs(response.final_mw - base_mw) > plan.rate * INTERVAL_MIN + NEGLIGIBLE_MW
        is_astray &= (span.mean(self._metered[1]) > 0) & (on | (response.final_mw < base_mw))
        self.state = Running(
            was.unit.after(
                on[:, None], np.array([span.seconds / HOUR_S]), response.final_mw, stored_mwh
            ),
            base_mw,
            run.pricing.dispatch.energy_mw[:, 0],
            dispatch.reserve_mw[:, [SPIN, THIRTY, STANDBY], 0].sum(axis=1) > NEGLIGIBLE_MW,
            rises & ~on & (base_mw > NEGLIGIBLE_MW),
            day.given_on[:, now],
            day.is_sold[:, now],
            was.given_mwh + response.actual_mw * span.seconds / HOUR_S,
            (was.astray_s + span.seconds) * is_astray,
        )
        is_called = day.events.spans("demand_response")[:, now].any()
        is_called &= not day.inputs.tariff["scarcity.as_requirement"]
        raised = scarcity(day, now, run, plan.offers(np.array([now]))) if is_called else None
        self.log.add(self.desk, span, run, self.state, response, raised, left_mwh, seconds)
        for unit in np.flatnonzero(was.unit.known & (on != was.unit.online)).tolist():
            self.log.changes.append(
                (span.start_s, day.fleet.names[unit], on[unit], self._why(unit, was))
            )
        plan.carried_out(span.start_s, was.unit, base_mw)
        failed = was.is_running_up & ~on & (day.outage_mw[:, now] <= 0) & ~day.always_on
        for unit in np.flatnonzero(failed).tolist():
            self.log.changes.append((span.start_s, day.fleet.names[unit], False, "outage"))
            plan.failed_to_start(unit, span.start_s)
        self.now_s, self._runs = span.end_s, self._runs + 1

    def _respond(self, span: Span, run: Run) -> Response:
        dispatch, plan = run.physical.dispatch, self.desk.plan
        base_mw, (read_mw, covered) = dispatch.energy_mw[:, 0], map(span.mean, self._metered)
        sent_mw = self._as_sent(span, base_mw)
        metered_mw = np.where(covered > 0, read_mw + (1 - covered) * sent_mw, np.nan)
        if not self.agc:
            return exact_response(sent_mw, metered_mw)
        limits = dispatch.reserve_mw[:, REGULATION, 0], plan.capability_mw[:, span.interval]
        seen = share_seen(self.day.events, span.interval, self.day.inputs.tariff)
        return self.agc.respond(span, self.state, base_mw, sent_mw, *limits, metered_mw, seen)

    def _as_sent(self, span: Span, base_mw: Floats) -> Floats:
        """J I.A.1.c: a reserve pickup may leave a dispatchable unit at the output that it has.

        A unit whose energy is limited is not left there, since RTD has budgeted for less.
        """
        day, plan, now = self.day, self.desk.plan, span.interval
        if not day.inputs.settings.hold_in_pickups or span.mode not in RESERVE_PICKUPS:
            return base_mw
        is_held = plan.on[:, now] & ~day.is_fixed[:, now] & ~day.fleet.is_energy_limited
        is_held[day.stores.units] = False
        output_mw = np.minimum(self.state.unit.mw, plan.capability_mw[:, now])
        return np.where(is_held, np.fmax(base_mw, output_mw), base_mw)

    def _why(self, unit: int, was: Running) -> str:
        """Why a unit has just started or stopped."""
        day, plan, state = self.day, self.desk.plan, self.state
        at, starts = (unit, plan.now), state.unit.online[unit]
        if day.outage_mw[at] <= 0:
            return "outage"
        if reason := REASONS[plan.reason[at]]:
            return reason
        run = state if starts else was
        is_withdrawn = not starts and (
            day.offers.self_committed[at] or not day.offers.available[at]
        )
        if run.was_scheduled[unit]:
            is_as_sold = run.was_sold[unit] and not (is_withdrawn and state.was_sold[unit])
            return "day_ahead" if is_as_sold else "own_offer"
        if is_withdrawn:
            return "own_offer"
        if day.bids.is_quick[unit]:
            return "rtc"
        is_ordered = day.fleet.names[unit] in {order.generator for order in plan.orders}
        return "sre" if is_ordered else "day_ahead"


def _is_short(outcome: Outcome) -> bool:
    """RTC cannot meet the load, or a limit."""
    is_over = any(limit.flow_mw > limit.limit_mw + 10 * NEGLIGIBLE_MW for limit in outcome.binding)
    return is_over or bool((outcome.dispatch.shed_mw > NEGLIGIBLE_MW).any())
