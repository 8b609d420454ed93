"""A correction to anything that a day read of earlier days shows in its status."""

import shutil
from datetime import date
from pathlib import Path

import pandas as pd
import pytest

import bidtobill
from tests.support import DAY, SmallCase, hourly

pytestmark = pytest.mark.filterwarnings("ignore::bidtobill.market.errors.Notice")
HEADER = "generator,uol_mw,mw_1,price_1"


def state(case, day):
    row = bidtobill.status(case.path, day).fillna("").iloc[0]
    return row["status"], row["seam"]


def again(case, day):
    bidtobill.run(case.path, day, through="day-ahead")
    return case


def offers(**prices):
    days = [hourly(HEADER, "A,100,100,{}", [p] * 24, f"2026-07-{d[1:]}") for d, p in prices.items()]
    return "\n".join([days[0], *(text.partition("\n")[2] for text in days[1:])])


def test_da_5_a_corrected_offer_reaches_the_reference_levels_that_it_moves(case):
    """DA-5: the reference is the lower of the mean and the median of accepted offers."""
    later = "2026-07-20"
    case.write(offers=offers(d15=40, d16=40, d17=40, d20=300))
    for day in (DAY, "2026-07-16", "2026-07-17", later):
        case.clear(day)
    price = f"select max(lbmp) from da_prices where market_day = '{later}'"
    case.edit(offers=offers(d15=70, d16=40, d17=40, d20=300)).clear()
    assert state(case, later) == ("partial", "") and case.one(price) == 40
    case.edit(offers=offers(d15=10, d16=40, d17=40, d20=300)).clear()
    assert state(case, later) == ("partial", "day_ahead")
    assert again(case, later).one(price) == 30 and state(case, later) == ("partial", "")


def test_a_day_of_the_first_release_notices_a_change_before_it(tmp_path):
    case = SmallCase(
        Path(shutil.copytree(Path(__file__).parents[1] / "formats" / "format_1", tmp_path / "c"))
    )
    toml = case.path / "case.toml"
    toml.write_text(toml.read_text().replace("2026-07-15", "2026-07-01"))
    assert state(case, DAY)[1] == ""
    assert state(case.clear("2026-07-10"), DAY)[1] == "day_ahead"


def test_bp_9_the_floor_follows_the_month_that_it_came_from(case):
    """BP-9"""

    def steps(top):
        return f"generator,uol_mw,mw_1,price_1,mw_2,price_2,interval_start\nA,100,50,10,100,40,\nA,100,50,10,100,{top},2026-05-10 12:00"

    reduction = "bid,participant,bus,lse,mw,price\nD,DR,B1,LSE,5,90"
    case.write(offers=steps(40), demand_reductions=reduction).clear("2026-05-10").clear()
    case.edit(offers=steps(400)).clear("2026-05-10")
    assert "bid_close" in state(case, DAY)[1]
    assert state(again(case, DAY), DAY)[1] == ""
    assert "bid_close" in state(case.clear("2026-06-10"), DAY)[1]
    source = f"select source from net_benefit_floor where market_day = '{DAY}'"
    assert again(case, DAY).one(source) == "2026-06"


def test_bp_9_the_floor_follows_a_month_that_the_same_run_has_just_cleared(case):
    """BP-9: July 1 closes while June 30 has yet to run in real time."""
    case.write(
        offers="generator,uol_mw,mw_1,price_1,mw_2,price_2\nA,100,50,10,100,40",
        demand_reductions="bid,participant,bus,lse,mw,price\nD,DR,B1,LSE,5,90",
    ).clear("2026-05-10")
    bidtobill.run(case.path, "2026-06-30", "2026-07-01", through="real-time")
    source = "select source from net_benefit_floor where market_day = '2026-07-01'"
    assert case.one(source) == "2026-06"


def test_da_11_a_held_par_follows_its_like_day(case):
    """DA-11: Monday's like day is Friday."""
    friday, monday = "2026-07-17", "2026-07-20"
    case.write(
        buses="bus,zone\nB1,Z1\nB2,Z2",
        branches="branch,from_bus,to_bus,x_pu,limit_mw\nL,B1,B2,0.1,100\nP,B1,B2,0.1,100",
        load_bids="bid,participant,zone,kind,mw\nL1,LSE,Z2,fixed,80",
    )
    pars = f"branch,schedule_mw,interval_start\nP,,\nP,{{}},{friday} 12:00"
    case.edit(pars=pars.format(10)).clear(friday).clear(monday)
    assert state(case.edit(pars=pars.format(20)).clear(friday), monday)[1] == "day_ahead"
    flow = f"select flow_mw from da_flows where facility_type = 'par' and interval_start = '{monday} 12:00'"
    assert again(case, monday).one(flow) == 20


@pytest.mark.slow
def test_lf_3_a_correction_to_old_load_makes_the_forecast_stale(case):
    """LF-3"""
    hours = pd.date_range("2026-05-25", "2026-07-16", freq="h")
    load = pd.DataFrame({"participant": "LSE", "zone": "Z1", "interval_start": hours})
    load["mw"] = 60 + hours.hour
    case.write(actual_load=load.to_csv(index=False)).clear()
    before = case.one("select history_hash from forecast_training")
    assert state(case, DAY) == ("partial", "")
    load.loc[30, "mw"] = 99
    assert state(case.edit(actual_load=load.to_csv(index=False)), DAY)[0] == "stale"
    case.clear("2026-07-16")
    assert before not in again(case, DAY).column("select history_hash from forecast_training")


def test_status_answers_from_its_notes_as_it_would_without_them(case):
    days = [DAY, "2026-07-16"]
    case.write({"first_day": date(2026, 7, 15)})
    bidtobill.run(case.path, *days, through="day-ahead")
    timed = f"{HEADER},interval_start\nA,100,100,20,\nA,100,100,21,"
    for edit, stale in [
        ({"offers": timed + "2026-07-16 00:00"}, [False, True]),
        ({"offers": timed + "2026-07-15 23:00"}, [True, False]),
        ({"offers": timed + "2026-07-17 00:00"}, [False, False]),
        (
            {"generator_outages": "generator,interval_start,limit_mw\nA,2026-07-22 12:00,0"},
            [False, True],
        ),
        (
            {
                "generator_outages": None,
                "actual_load": f"participant,zone,mw,interval_start\nLSE,Z1,5,{DAY} 01:00",
            },
            [False, True],
        ),
        ({"actual_load": None, "buses": "bus,zone\nB1,"}, [True, True]),
    ]:
        assert list(bidtobill.status(case.edit(**edit).path)["status"] == "stale") == stale, edit
