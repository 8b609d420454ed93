"""Bid/Post: what fails validation, and what the market does without it."""

import math

import pandas as pd
import pytest

import bidtobill
from tests.support import DAY, fixed_load, hourly

TWO = "generator,participant,bus\nA,OWNER_A,B1\nB,OWNER_B,B1"
OFFER = {"generator": "A", "uol_mw": 100, "mw_1": 100, "price_1": 20}
NO_CURVE = {"mw_1": None, "price_1": None, "regulation_mw": 5, "regulation_price": 1}
UNIT = {"generator": "A", "participant": "OWNER_A", "bus": "B1"}


def csv(*rows):
    return pd.DataFrame(rows).to_csv(index=False)


def failures(case, market="da"):
    failed = bidtobill.check(case.path, DAY)
    return dict(failed.loc[failed["market"] == market, ["resource", "reason"]].to_numpy())


@pytest.mark.parametrize(
    ("rule", "unit", "offer", "reason"),
    [
        ("BP-1", {}, {"submitted_at": "2026-07-14 05:01"}, "late"),
        ("BP-1", {}, {"submitted_at": "2026-07-14 05:00"}, None),
        ("BP-2", {}, {"mode": "self_fixed"}, "needs self_mw"),
        ("BP-3", {}, {"mw_1": 50, "mw_2": 100, "price_2": 19}, "prices must rise"),
        ("BP-3", {}, {"mw_1": 90}, "do not reach"),
        ("BP-3", {}, NO_CURVE, None),
        ("BP-3", {"fixed_block": True}, NO_CURVE, "block unit cannot regulate"),
        ("BP-3", {"fixed_block": True}, NO_CURVE | {"min_gen_mw": 100}, None),
        ("BP-3", {}, {"price_1": 1000.01}, "above the bid cap"),
        ("BP-3", {}, {"emergency_uol_mw": 99}, "below uol_mw"),
        ("BP-3", {}, {"min_gen_mw": 60, "mw_1": 50, "mw_2": 100, "price_2": 30}, None),
        ("BP-3", {}, {"min_gen_mw": -100}, None),
        ("BP-4", {"ramp_mw_per_min": 0.1}, {}, "under 0.2 MW/min"),
        ("BP-4", {"ramp_mw_per_min": 4, "emergency_ramp_mw_per_min": 2}, {}, "emergency"),
        (
            "BP-4",
            {"regulation_ramp_mw_per_min": 6},
            {"regulation_mw": 30, "regulation_price": 1},
            None,
        ),
        (
            "BP-4",
            {"regulation_ramp_mw_per_min": 6},
            {"regulation_mw": 31, "regulation_price": 1},
            "deliver",
        ),
        ("BP-5", {"reserve_qualified": True}, {"spin_price": 1}, "thirty_price"),
        ("BP-5", {"fuel": "Wind"}, {"min_gen_mw": 5}, "wind must bid"),
        ("BP-6", {}, {"participant": "OWNER_B"}, "another participant"),
        ("BP-7", {}, {"interval_start": DAY, "submitted_at": "2026-07-04 12:00"}, "early"),
        ("BP-7", {}, {"interval_start": DAY, "submitted_at": "2026-07-05 04:00"}, None),
    ],
)
def test_offer_validation(case, rule, unit, offer, reason):
    case.write(generators=csv(UNIT | unit), offers=csv(OFFER | offer))
    found = failures(case)
    assert reason in found["A"] if reason else not found


def test_bp_1_the_last_valid_timely_version_counts(case):
    """BP-1"""
    versions = [(20, "03:00"), (25, "04:00"), (5000, "04:30"), (30, "05:30")]
    rows = [OFFER | {"price_1": p, "submitted_at": f"2026-07-14 {at}"} for p, at in versions]
    case.write(offers=csv(*rows)).clear()
    assert case.lbmp() == {"B1": 25}
    assert case.column(
        "select status from bid_status where resource = 'A' order by submitted_at"
    ) == [
        "BID REJECTED",
        "BID ACCEPTED",
        "VALIDATION FAILED",
        "VALIDATION FAILED",
    ]


def test_bp_4_a_slow_or_odd_rate_only_warns(case):
    """BP-4"""
    case.write(generators=csv(UNIT | {"ramp_mw_per_min": 0.5})).clear()
    status, reason = case.rows("select status, reason from bid_status where resource = 'A'")[0]
    assert status == "BID ACCEPTED"
    assert "under 1%" in reason and "multiple of 0.2" in reason


def test_bp_1_bp_6_transactions_close_early_wait_or_are_prohibited(case):
    """BP-1, BP-6"""
    case.write(
        proxies="proxy,bus\nNEPTUNE,B1\nPJM,B1",
        prohibited_paths="source,sink\nPJM,NEPTUNE",
        transactions="""
            transaction,participant,source,sink,mw,price,confirmed,submitted_at
            EARLY,T,NEPTUNE,,10,1,yes,2026-07-14 04:55
            FINE,T,PJM,,10,1,yes,2026-07-14 04:55
            LOOP,T,PJM,NEPTUNE,10,1,yes,
            UNSURE,T,PJM,,10,1,no,
        """,
    ).clear()
    assert case.by_key("select resource, status from bid_status where participant = 'T'") == {
        "EARLY": "VALIDATION FAILED",
        "FINE": "BID ACCEPTED",
        "LOOP": "VALIDATION FAILED",
        "UNSURE": "WAITING CONFIRMATION",
    }
    assert case.mw()["A"] == 70


def test_bp_8_priced_and_virtual_bids(case):
    """BP-8"""
    # 100 + 10 MW of supply under $30 serves 80 fixed and 20 virtual, leaving 10 for CAP at $30.
    case.write(
        participants="participant,virtual_qualified\nNEW,no",
        load_bids="""
            bid,participant,zone,kind,mw,price
            L1,LSE,Z1,fixed,80,
            CAP,LSE,Z1,price_capped,50,30
            BUY,T,Z1,virtual_load,20,40
            SELL,T,Z1,virtual_supply,10,25
            BARRED,NEW,Z1,virtual_supply,10,1
        """,
    ).clear()
    assert case.mw() == {"A": 100, "L1": -80, "CAP": -10, "BUY": -20, "SELL": 10}
    assert case.lbmp() == {"B1": 30}


REDUCTIONS = "bid,participant,lse,bus,mw,price,initiation_cost,min_run_h\n"


@pytest.mark.parametrize(("initiation", "taken"), [(0, 2), (199, 2), (201, 0)])
def test_bp_9_a_reduction_must_repay_its_initiation_over_its_minimum_period(
    case, initiation, taken
):
    """BP-9"""
    # It saves 10 MW x ($80 - $40) at noon, and loses 10 MW x ($40 - $20) in its second hour.
    load = [80] * 12 + [120] + [80] * 11
    case.write(
        generators=TWO,
        offers="generator,uol_mw,mw_1,price_1\nA,100,100,20\nB,100,100,80",
        load_bids=hourly("bid,participant,zone,kind,mw", "L1,LSE,Z1,fixed,{}", load),
        demand_reductions=f"{REDUCTIONS}DR,PROVIDER,LSE,B1,10,40,{initiation},2",
    ).clear(mip_gap=0)
    assert case.column("select mw from da_demand_reductions") == [10] * taken


def test_bp_9_the_net_benefits_test_sets_the_floor(case):
    """BP-9"""
    # Steps of 100 MW centred on 50 and 150 MW, at $20 and $80, fit price = 10 x 2^(MW / 50).
    # Fuel is up by half, so the floor is 1.5 x 10 x e.
    case.write(
        generators=TWO,
        offers="generator,uol_mw,mw_1,price_1\nA,100,100,20\nB,100,100,80",
        net_benefits="month,fuel_ratio\n2026-07,1.5",
        demand_reductions=f"{REDUCTIONS}LOW,P,LSE,B1,10,40,0,1\nPART,P,LSE,B1,1.5,50,0,1",
    )
    case.clear("2026-06-15").clear()
    assert case.rows("select price, source from net_benefit_floor") == [
        (round(15 * math.e, 2), "2026-06")
    ]
    reasons = case.by_key(f"select resource, reason from bid_status where market_day = '{DAY}'")
    assert "floor of $40.77" in reasons["LOW"]
    assert "whole number" in reasons["PART"]


def test_bp_9_a_demand_side_resource_sells_reserve_and_no_energy(case):
    """BP-9"""
    case.write(
        generators="generator,participant,bus,demand_side,reserve_qualified\nA,O,B1,,\nD,P,B1,yes,yes",
        offers="generator,uol_mw,mw_1,price_1,spin_price,thirty_price\nA,100,100,20,,\nD,15,15,5,3,1",
        requirements="region,product,mw\nNYCA,spin,10",
    ).clear()
    assert (case.mw()["D"], case.mw(column="spin_mw")["D"]) == (0, 10)


def test_bp_11_submissions_are_kept_and_cleared_if_on_time(case, tmp_path):
    """BP-11"""
    case.write()
    file = tmp_path / "mine.csv"
    statuses = []
    for price, who, at in [
        (31, "OWNER_A", "04:00"),
        (7, "RIVAL", "04:30"),
        (33, "OWNER_A", "06:00"),
    ]:
        file.write_text(csv(OFFER | {"price_1": price, "market": "da"}))
        found = bidtobill.submit(case.path, file, who, f"2026-07-14 {at}")
        statuses.append(found["status"].item())
    # The third is in time for the day after.
    assert statuses == ["VALIDATION PASSED", "VALIDATION FAILED", "VALIDATION PASSED"]
    case.clear().clear("2026-07-16")
    assert case.column(
        "select distinct on (market_day) lbmp from da_prices order by market_day"
    ) == [31, 33]
    kept = f"select participant from input_offers where market_day = '{DAY}' order by submitted_at"
    assert case.column(kept) == ["OWNER_A", "RIVAL", "OWNER_A", None]


def test_bp_11_no_file_shows_a_participant_another_ones_offers_or_schedules(case):
    """BP-11"""
    case.write(
        generators="generator,participant,bus\nALPHA,OWNER_A,B1\nBETA,../OWNER_B,B1",
        offers="generator,uol_mw,mw_1,price_1\nALPHA,53.37,53.37,17.83\nBETA,100,100,50",
    ).run()
    postings = case.path / "postings"
    holders = {
        secret: {
            path.relative_to(postings).parts[:2]
            for path in postings.rglob("*.csv")
            if secret in path.read_text()
        }
        for secret in ("ALPHA", "53.37", "17.83", "BETA", "26.63")
    }
    assert holders["ALPHA"] == holders["53.37"] == holders["17.83"] == {("private", "OWNER_A")}
    assert holders["BETA"] == holders["26.63"]
    assert [(kind, name.split("~")[0]) for kind, name in holders["BETA"]] == [
        ("private", "OWNER_B")
    ]
    assert {"damlbmp_zone", "damlbmp_gen", "damasp", "DAMLimitingConstraints", "isolf"} <= {
        path.name for path in (postings / "public").iterdir()
    }


def test_bp_14_a_member_of_a_group_makes_no_offer_of_its_own(case):
    """BP-14"""
    case.write(
        generators="generator,participant,bus,group\nA,O,B1,\nA1,O,B1,A",
        offers=csv(OFFER, OFFER | {"generator": "A1"}),
    )
    assert failures(case) == {"A1": "the unit is bid only as part of its group"}


def test_bp_7_bp_14_real_time_has_its_own_times_and_reserve_is_given_up_only_with_notice(case):
    """BP-7, BP-14"""
    # Three units each sell 10 MW of spin from 12:00 to 14:00, and each then offers nothing for
    # 13:00. Notice is due by 09:00. SLOW starts in an hour day-ahead, but in three in real time.
    header = (
        "generator,uol_mw,mw_1,price_1,spin_price,thirty_price,market,interval_start,submitted_at"
    )
    sent = {"EARLY": "09:00", "LATE": "09:01", "SLOW": "06:00"}
    offers = [f"{unit},10,10,90,1,1,,," for unit in sent]
    offers += [f"{unit},0,,,,,rt,{DAY} 13:00,{DAY} {at}" for unit, at in sent.items()]
    case.write(
        generators="""
            generator,participant,bus,reserve_qualified,rt_startup_min
            A,O,B1,,
            EARLY,O,B1,yes,
            LATE,O,B1,yes,
            SLOW,O,B1,yes,180
        """,
        offers="\n".join([header, "A,100,100,20,,,,,", *offers]),
        requirements=hourly("region,product,mw", "NYCA,spin,{}", {12: 30, 13: 30}),
    ).run()
    spin_mw = case.mw("rt", 13, "spin_mw")
    assert [spin_mw.get(unit, 0) for unit in sent] == [0, 10, 10]
    refused = case.by_key("select resource, reason from bid_status where status like '%FAILED'")
    assert set(refused) == {"LATE", "SLOW"} and "without notice" in refused["LATE"]


def test_bp_7_notice_for_tomorrow_counts_from_tomorrows_first_hour_of_reserve(case):
    """BP-7"""
    # B holds spin all through both days. Four hours ahead it fixes itself at 10 MW from midnight.
    case.write(
        generators="generator,participant,bus,reserve_qualified,ramp_mw_per_min\n"
        "A,O,B1,,\nB,O,B1,yes,1",
        offers=f"""
            generator,mode,uol_mw,self_mw,mw_1,price_1,spin_price,thirty_price,market,interval_start,submitted_at
            A,,200,,200,50,,,,,
            B,,60,,60,20,1,1,,,
            B,iso_fixed,60,10,60,20,,,rt,2026-07-16 00:00,{DAY} 20:00
        """,
        load_bids=fixed_load(100),
        requirements="region,product,mw\nNYCA,spin,10",
    ).clear().clear("2026-07-16").phases(DAY, "real-time")
    # RTD's first point past midnight is the interval from 00:10, which is 15 MW of ramp away.
    assert case.series("B", "rt")[-3:] == pytest.approx([35, 30, 25])


def test_bp_7_reserve_is_not_given_up_by_a_self_schedule_either(case):
    """BP-7"""
    case.write(
        generators="generator,participant,bus,reserve_qualified\nA,O,B1,\nB,O,B1,yes",
        offers=f"""
            generator,mode,uol_mw,self_mw,mw_1,price_1,spin_price,thirty_price,market,interval_start,submitted_at
            A,,100,,100,20,,,,,
            B,,10,,10,90,1,1,,,
            B,self_fixed,10,0,10,90,,,rt,{DAY} 13:00,{DAY} 11:00
        """,
        requirements=hourly("region,product,mw", "NYCA,spin,{}", {13: 10}),
    ).run(through="real-time")
    assert case.mw("rt", 13, "spin_mw")["B"] == 10
    assert "without notice" in case.one("select reason from bid_status where status like '%FAILED'")


def test_bp_6_a_standing_offer_changed_during_the_day_was_accepted_until_then(case):
    """BP-6"""
    later = OFFER | {"price_1": 15, "market": "rt", "submitted_at": f"{DAY} 10:00"}
    case.write(offers=csv(OFFER, later)).run()
    statuses = "select status from bid_status where market = 'rt' and resource = 'A'"
    assert case.column(statuses) == ["BID ACCEPTED"] * 2
