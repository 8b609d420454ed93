"""The checks that reach across midnight, and the last resort, each catch what breaks them."""

import numpy as np
import pytest
from bidtobill.solvers.real_time import control_room, run
from bidtobill.solvers.real_time.plan import Plan

import bidtobill
from tests.support import DAY, hourly

NEXT = "2026-07-16"


def short_of_a(case, **more):
    """130 MW is drawn and 80 MW was bid. A has 100 MW, and B needs an hour."""
    tables = {
        "generators": "generator,participant,bus,startup_min,min_down_h\nA,OA,B1,0,1\nB,OB,B1,60,3",
        "offers": "generator,uol_mw,min_gen_mw,min_gen_cost,mw_1,price_1\nA,100,0,0,100,20\nB,100,10,500,100,50",
        "actual_load": "participant,zone,mw\nLSE,Z1,130",
    }
    return case.write(**tables | more)


def last_resort(case):
    return case.rows("select passed, detail from checks where name = 'last_resort'")[0]


POCKET = {
    "buses": "bus,zone\nB1,Z0\nB2,Z1",
    "branches": "branch,from_bus,to_bus,x_pu,limit_mw\nL,B1,B2,0.1,90",
    "generators": "generator,participant,bus,startup_min\nA,OA,B1,0\nB,OB,B2,60",
    "offers": "generator,uol_mw,min_gen_mw,min_gen_cost,mw_1,price_1\nA,200,0,0,200,20\nB,100,10,500,100,50",
}


@pytest.mark.parametrize(
    ("tables", "said"), [({}, "30.00 MW of load is shed"), (POCKET, "L is 40.00 MW over its limit")]
)
def test_rt_13_an_idle_unit_that_would_have_helped_is_named(case, monkeypatch, tables, said):
    """RT-13"""
    assert last_resort(short_of_a(case, **tables).clear().until(f"{DAY} 05:00")) == (True, None)
    monkeypatch.setattr(control_room.ControlRoom, "_evaluate", lambda self, now: None)
    passed, detail = last_resort(case.until(f"{DAY} 05:00", afresh=True))
    assert not passed and detail.startswith("B at 2026-07-15 03:00") and said in detail
    failed = bidtobill.verify(case.path, DAY).query("not passed")
    assert failed["test"].tolist() == ["last_resort"]


def test_a_trip_holds_a_unit_off_across_midnight_and_the_checks_see_to_it(case, monkeypatch):
    # B trips at 23:00 for ten minutes, and must then rest until 02:00.
    events = f"interval_start,kind,name,until\n{DAY} 23:00,trip,B,{DAY} 23:10"
    short_of_a(case, events=events, load_bids="bid,participant,zone,kind,mw\nL1,LSE,Z1,fixed,130")
    case.clear().clear(NEXT).phases(DAY, "real-time").until(f"{NEXT} 03:00", NEXT)
    back = f"select strftime(min(interval_start), '%H:%M') from rt_commitments where market_day = '{NEXT}' and online"
    assert case.one(back) == "02:00"

    with monkeypatch.context() as patch:
        patch.setattr(Plan, "restore", lambda *_: None)
        patch.setattr(Plan, "_hold", lambda *_: None)
        with pytest.raises(bidtobill.RunFailed, match="minimum down time is 3 h, and it lasted 1"):
            case.until(f"{NEXT} 00:30", NEXT, afresh=True)
    opened = run._opened

    def forgetful(news, yesterday):
        room = opened(news, yesterday)
        room.opening.unit.hours[:] = np.where(room.opening.unit.online, room.opening.unit.hours, 9)
        return room

    monkeypatch.setattr(run, "_opened", forgetful)
    with pytest.raises(
        bidtobill.RunFailed, match="opens with `hours` of 9, and yesterday closed with 1"
    ):
        case.until(f"{NEXT} 00:30", NEXT, afresh=True)


def test_a_unit_that_is_on_at_midnight_follows_a_schedule_that_yesterday_could_not_see(case):
    evening = hourly("bid,participant,zone,kind,mw", "L2,LSE,Z1,fixed,{}", {22: 50, 23: 50})
    short_of_a(case, actual_load=None, load_bids=f"{evening}\nL1,LSE,Z1,fixed,80,").run(
        through="real-time"
    )
    case.clear(NEXT).until(f"{NEXT} 00:30", NEXT)
    assert case.series("B", "rt")[287:290] == [30, 0, 0]
