"""RT-13: a unit that does not follow its base points is not counted on to catch up."""

import pytest

from tests.support import DAY, hourly

NEXT = "2026-07-16"
METER = "generator,mw"
OFFERS = (
    "generator,uol_mw,min_gen_mw,min_gen_cost,mw_1,price_1\nA,100,0,0,100,20\nB,100,10,500,100,50"
)


def two_units(case, startup_min, meter):
    """A serves all 80 MW, at 2 MW a minute. Metered at nothing, it can be asked for 20."""
    return case.write(
        generators="generator,participant,bus,ramp_mw_per_min,startup_min,min_run_h\n"
        f"A,OA,B1,2,{startup_min},1\nB,OB,B1,,{startup_min},1",
        offers=OFFERS,
        actual_output=meter,
    ).clear()


def starts(case):
    return case.column(
        "select strftime(interval_start, '%H:%M') from rt_commitments "
        "where generator = 'B' and online order by interval_start"
    )


def shedding(case):
    return case.rows(
        "select strftime(min(interval_start), '%H:%M'), strftime(max(interval_start), '%H:%M'), "
        "round(max(shed_mw), 3) from rt_balance where shed_mw > 0"
    )[0]


@pytest.mark.parametrize(
    ("startup_min", "start", "last"), [(30, "02:45", "02:40"), (90, "03:45", "03:40")]
)
def test_rt_13_a_unit_is_started_in_place_of_one_that_does_not_respond(
    case, startup_min, start, last
):
    """RT-13: RTC gives A up at 02:15, and being short it calls the SRE."""
    meter = hourly(METER, "A,{}", dict.fromkeys(range(2, 7), 0))
    two_units(case, startup_min, meter).until(f"{DAY} 07:00")
    assert starts(case) == [start]
    assert shedding(case) == ("02:05", last, 60)


def test_rt_13_a_unit_that_is_astray_for_ten_minutes_is_still_counted_on(case):
    """RT-13"""
    rows = [f"A,{mw},{DAY} 02:{minute:02}" for minute, mw in ((5, 65), (10, 65), (15, 80))]
    two_units(case, 30, "\n".join([f"{METER},interval_start", *rows])).until(f"{DAY} 04:00")
    assert starts(case) == []


def test_rt_13_time_astray_counts_across_midnight(case):
    """RT-13: A stops responding at 23:45, so RTC gives it up at midnight."""
    rows = [f"A,0,{DAY} 23:45", *(f"A,0,{NEXT} {hour:02}:00" for hour in range(3))]
    two_units(case, 30, "\n".join([f"{METER},interval_start", *rows]))
    case.clear(NEXT).phases(DAY, "real-time").until(f"{NEXT} 02:00", NEXT)
    assert starts(case) == ["00:30"]
