"""RT-13: a surplus that backing down can cure is no reason to shed load."""

import pytest

from tests.support import DAY


@pytest.mark.parametrize(("least_mw", "expected"), [(0, (0, 110)), (70, (35, 75))])
def test_rt_13_a_unit_too_large_for_the_shortage_is_started_and_kept(case, least_mw, expected):
    """RT-13: A is 10 MW short of 110. B runs at 150 or not at all, which is 40 or 110 too many.

    It comes after its 30 minutes of notice, and the two give up equal shares of their minimums.
    """
    case.write(
        generators="generator,participant,bus,startup_min,min_run_h\nA,OA,B1,120,8\nB,OB,B1,30,1",
        offers="generator,uol_mw,min_gen_mw,min_gen_cost,mw_1,price_1\n"
        f"A,100,{least_mw},{20 * least_mw},100,20\nB,150,150,7500,150,50",
        actual_load="participant,zone,mw\nLSE,Z1,110",
    ).clear().until(f"{DAY} 03:00")
    assert case.rows(
        "select strftime(max(interval_start), '%H:%M'), round(max(shed_mw), 3) "
        "from rt_balance where shed_mw > 0"
    ) == [("00:25", 10)]
    assert case.column(
        "select energy_mw from rt_schedules where kind = 'generator' "
        "and strftime(interval_start, '%H:%M') = '02:30' order by resource"
    ) == pytest.approx(expected)
