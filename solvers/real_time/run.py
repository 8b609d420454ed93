"""Running a day as far as a given time: from its start, or on from where an earlier run stopped."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import pandas as pd
from bidtobill.market.bidding.close import real_time_notice
from bidtobill.market.bidding.status import final_status
from bidtobill.market.clock import HOUR_S
from bidtobill.market.inputs import Inputs, notices
from bidtobill.market.schema import Tables, stacked
from bidtobill.market.tables import LAKE_TABLES
from bidtobill.solvers.model.transfers import last_interchange
from bidtobill.solvers.real_time import price_tables, saved, tables
from bidtobill.solvers.real_time.bids import Order
from bidtobill.solvers.real_time.control_performance import control_performance
from bidtobill.solvers.real_time.control_room import ControlRoom
from bidtobill.solvers.real_time.news import News
from bidtobill.solvers.real_time.saved import Carried, State
from bidtobill.solvers.real_time.state import Running

Stored = Mapping[str, pd.DataFrame]
# Beside its last state, a day under way keeps those of the last whole hours, for late rows.
_HOURS_KEPT = 2
_NO_ACTUAL_LOAD = "The case has no actual_load, so load is taken to follow its day-ahead schedule."


@dataclass(frozen=True)
class Earlier:
    """The tables that a run of part of the same day left, from the same day-ahead and yesterday."""

    commitment: Stored = field(default_factory=dict)
    pricing: Stored = field(default_factory=dict)
    dispatch: Stored = field(default_factory=dict)


@dataclass(frozen=True)
class Ran:
    """`earlier` holds until `since`, and the control room's log from then on."""

    room: ControlRoom
    earlier: Earlier
    since: pd.Timestamp
    states: list[pd.DataFrame]

    def commitment_tables(self) -> Tables:
        day, room = self.room.day, self.room
        said = [] if day.inputs.has("actual_load") else [_NO_ACTUAL_LOAD]
        whole = {"rt_opening_state": room.opening.table(day), **notices("rtc", *said)}
        return self._after(self.earlier.commitment, tables.commitment_tables(room.log)) | whole

    def price_tables(self, da_prices: pd.DataFrame) -> Tables:
        log, rtc_prices = self.room.log, self.room.desk.interchange
        made = self._after(
            self.earlier.pricing, price_tables.price_tables(log, rtc_prices, da_prices)
        )
        return made | {
            "rt_hourly_prices": price_tables.hourly_prices(made["rt_prices"], log.day.inputs.day)
        }

    def dispatch_tables(self) -> Tables:
        room, day = self.room, self.room.day
        simulated = room.agc.tables() if room.agc else {}
        made = self._after(self.earlier.dispatch, tables.dispatch_tables(room.log) | simulated)
        starts = pd.DatetimeIndex(made["rt_balance"]["interval_start"])
        validation, deals = (
            day.bids.validation,
            LAKE_TABLES["rt_transactions"].conform(made["rt_transactions"]),
        )
        if room.agc:
            made |= control_performance(day.inputs, made["rt_agc"])
        if day.inputs.until is None:
            made["rt_closing_state"] = room.state.table(day)
            made["rt_offers_ahead"] = tables.offers_ahead(day)
        return made | {
            "bid_validation": validation,
            "bid_status": final_status(
                validation,
                made["rt_schedules"],
                deals,
                starts,
                real_time_notice(day.inputs),
                day.bids.refused,
            ),
            "rt_state": stacked(self.states),
        }

    def _after(self, earlier: Stored, made: Tables) -> Tables:
        """Each new table under the rows that the earlier run left for the time before it."""
        if not earlier:
            return made
        pricing = ("rt_pricing_variables", "rt_pricing_rows", "rt_pricing_matrix")
        for name in {*made, *(name for name in pricing if name in earlier)}:
            table = LAKE_TABLES[name]
            rows = earlier[name] if name in earlier else table.conform()
            if "at" in rows:
                rows = rows[rows["at"] <= self.since]
            else:
                rows = rows[rows["run_at" if "run_at" in rows else "interval_start"] < self.since]
            made[name] = stacked([rows, table.conform(made.get(name))])
        return made


def run_real_time(
    inputs: Inputs,
    day_ahead: Tables,
    yesterday: Stored | None,
    tomorrow: Tables | None = None,
    earlier: Earlier | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> Ran:
    """Run the intervals that end by the snapshot's `until`, and at least one.

    `yesterday` is the last day's dispatch tables, and `tomorrow` the next day's posted ones.
    """
    news, day, earlier = News(inputs, day_ahead, tomorrow), inputs.day, earlier or Earlier()
    end_s = int(((inputs.until or day.end) - day.start).total_seconds())
    resumed, kept = _resumed(news, earlier, end_s)
    room = resumed or _opened(news, yesterday)
    since, is_whole = day.start + pd.Timedelta(seconds=room.now_s), end_s == news.end_s
    room.advance()
    while room.now_s < end_s and room.next_end_s() <= end_s:
        if not is_whole and _is_kept(room.now_s, end_s):
            kept.append(_rows(room))
        room.advance()
        progress(room.now_s / end_s)
    room.desk.put_markets_away()
    return Ran(
        room, earlier if resumed else Earlier(), since, [*kept * (not is_whole), _rows(room)]
    )


def _resumed(
    news: News, earlier: Earlier, end_s: int
) -> tuple[ControlRoom | None, list[pd.DataFrame]]:
    """From the latest saved state whose past has not changed; and the states to keep from then."""
    if "rt_state" not in earlier.dispatch:
        return None, []
    states, day = list(earlier.dispatch["rt_state"].groupby("at")), news.inputs.day
    for at, rows in reversed(states):
        state = saved.from_rows(rows)
        if state and state.get("past") == saved.past_hash(news.inputs, at):
            room = _restored(news, state)
            if room.next_end_s() <= end_s:
                elapsed_s = day.seconds(pd.DatetimeIndex([time for time, _ in states]))
                return room, [
                    own
                    for (_, own), s in zip(states, elapsed_s, strict=True)
                    if s <= room.now_s and _is_kept(s, end_s)
                ]
    return None, []


def _is_kept(now_s: int, end_s: int) -> bool:
    return now_s % HOUR_S == 0 and now_s >= end_s - _HOURS_KEPT * HOUR_S


def _rows(room: ControlRoom) -> pd.DataFrame:
    news = room.news
    at = news.inputs.day.start + pd.Timedelta(seconds=room.now_s)
    state: State = room.saved() | {"known_s": room.day.bids.known_s}
    if room.now_s < news.end_s:
        state |= {
            "past": saved.past_hash(news.inputs, at),
            "plans": _plans(news, room.now_s, room.day.bids.known_s),
        }
    else:
        # Limits that were watched today are let go at midnight, or they would only ever grow.
        state["markets"] = {
            name: {"around": m.get("around")} for name, m in state["markets"].items()
        }
    return saved.as_rows(state, at)


def _plans(news: News, now_s: int, known_s: int) -> str:
    at = news.inputs.day.start + pd.Timedelta(seconds=now_s)
    return saved.plans_hash(news.inputs, at, news.has_tomorrow(known_s))


def _orders(state: State | None) -> list[Order]:
    return [Order(*order) for order in state["plan"]["orders"]] if state else []


def _restored(news: News, state: State) -> ControlRoom:
    now_s, known_s = state["clock"]["now_s"], state["known_s"]
    day = news.as_of(known_s, now_s, _orders(state))
    opening = Running.restored(state["opening"], Carried.of(day.fleet.names, state["generators"]))
    room = ControlRoom(news, day, opening, state["keeps_times"], state["last_mw"])
    room.restore(state)
    if state["plans"] != _plans(news, now_s, known_s):
        # Rows about the hours ahead have come in since.
        room.desk.plan.take_up(day)
    return room


def _opened(news: News, yesterday: Stored | None) -> ControlRoom:
    """Midnight is one more point to go on from. A day of an earlier release left less to go on."""
    state = (
        saved.from_rows(yesterday["rt_state"]) if yesterday and "rt_state" in yesterday else None
    )
    day = news.as_of(0, 0, _orders(state))
    opening = Running.opening(day, yesterday["rt_closing_state"] if yesterday else None)
    if state:
        carried = Running.restored(state["units"], Carried.of(day.fleet.names, state["generators"]))
        stored_mwh = day.stores.opening_mwh(carried.unit.stored_mwh)
        unit = replace(carried.unit, stored_mwh=stored_mwh)
        opening = replace(carried, unit=unit, given_mwh=opening.given_mwh)
    keeps_times = bool(yesterday) or day.inputs.settings.carry_min_times
    last_mw = last_interchange(yesterday["rt_flows"] if yesterday else None)
    room = ControlRoom(news, day, opening, keeps_times, last_mw)
    if state:
        room.restore(state, state["clock"]["now_s"])
    room.desk.plan.take_up(day)
    return room
