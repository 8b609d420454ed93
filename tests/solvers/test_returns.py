"""RT-13: a unit that the SRE started stays until the one that it stands in for has climbed back."""

import pytest

from tests.support import DAY


@pytest.mark.parametrize("min_gen_mw", [0, 60])
@pytest.mark.parametrize(("until", "last"), [(f"{DAY} 18:00", "19:00"), ("", None)])
def test_rt_13_a_stand_in_is_kept_while_a_unit_climbs_from_an_outage(case, until, last, min_gen_mw):
    """RT-13: beyond a line of 50 MW, B or G must give 70. Back from its trip, B needs 14 minutes."""
    case.write(
        buses="bus,zone\nB1,Z0\nB2,Z1",
        branches="branch,from_bus,to_bus,x_pu,limit_mw\nL,B1,B2,0.1,50",
        generators="generator,participant,bus,ramp_mw_per_min,startup_min\n"
        "A,OA,B1,2,60\nB,OB,B2,5,60\nG,OG,B2,10,90",
        offers="generator,uol_mw,min_gen_mw,min_gen_cost,mw_1,price_1\n"
        f"A,150,0,0,150,20\nB,100,{min_gen_mw},{50 * min_gen_mw},100,50\nG,100,20,1600,100,80",
        load_bids="bid,participant,zone,kind,mw\nL1,LSE,Z1,fixed,120",
        events=f"interval_start,kind,name,until\n{DAY} 12:00,trip,B,{until}",
    ).clear().phases(DAY, "real-time")
    relaxed = f"select distinct kind from relaxations where interval_start >= '{DAY} 14:15-04'"
    assert case.column(relaxed) == []
    stop = "select strftime(max(interval_start), '%H:%M') from rt_commitments where generator = 'G' and not online"
    assert case.one(stop) == last
