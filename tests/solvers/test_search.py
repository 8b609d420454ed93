"""The search for a commitment."""

from types import SimpleNamespace

import highspy
import numpy as np
from bidtobill.solvers.model.model import Switch
from bidtobill.solvers.model.program import Program
from bidtobill.solvers.model.search import Search
from pytest import approx

from tests.support import at, fixed_load, hourly


def test_part_of_a_dear_start_is_settled_without_the_full_search(case, monkeypatch):
    # 25 MW more for an hour. The relaxation starts a quarter of a twin, for $1,000. A whole twin
    # costs $4,000, and the two small units cost $1,800.
    peakers = dict.fromkeys(("T1", "T2", "T3"), (100, 4000)) | dict.fromkeys(
        ("S1", "S2"), (15, 900)
    )
    searches, branch = [], Search._branch

    def watched(search, *limits, proves):
        searches.append(proves)
        return branch(search, *limits, proves=proves)

    monkeypatch.setattr(Search, "_branch", watched)
    case.write(
        generators="generator,participant,bus\n" + "\n".join(f"{g},P,B1" for g in ("A", *peakers)),
        offers="generator,uol_mw,mw_1,price_1,min_gen_mw,min_gen_cost,startup_cost\n"
        "A,100,100,20,0,0,0\n"
        + "\n".join(f"{g},{mw},{mw},30,10,300,{start}" for g, (mw, start) in peakers.items()),
        load_bids=fixed_load([80] * 12 + [125] + [80] * 11),
        unit_status="generator,online\nA,true\n" + "\n".join(f"{g},false" for g in peakers),
    ).clear()
    assert {name for name, mw in case.mw().items() if mw > 0} == {"A", "S1", "S2"}
    solve = case.rows("select objective, status from solves where stage = 'pass_1a'")
    assert solve == [((23 * 80 + 100) * 20 + 25 * 30 + 1800, "optimal")]
    assert searches and not any(searches)


def test_rtc_keeps_its_best_schedule_at_the_work_limit(case):
    # Twenty blocks of odd sizes against a 333 MW surprise: a knapsack that needs branching.
    blocks = {f"G{n}": 20 + n * 37 % 53 for n in range(20)}
    case.write(
        generators="generator,participant,bus,startup_min\nA,P,B1,60\n"
        + "\n".join(f"{g},P,B1,10" for g in blocks),
        offers="generator,uol_mw,mw_1,price_1,min_gen_mw,min_gen_cost\nA,100,100,20,0,0\n"
        + "\n".join(f"{g},{mw},,,{mw},{mw * 50 + mw % 7}" for g, mw in blocks.items()),
        actual_load=hourly("participant,zone,mw", "LSE,Z1,{}", [80] * 23 + [413.5]),
    ).run(mip_gap=0, rtc_work_limit=1)
    assert case.one("select min(gap) from solves where status = 'work_limit'") > 0
    assert case.rows(f"select shed_mw from rt_balance where {at(23, 55)}") == [(0,)]


def test_a_day_clears_after_another_program_has_used_highs(case):
    highspy.Highs.resetGlobalScheduler(True)
    other = highspy.Highs()
    other.setOptionValue("threads", 2)
    other.addVar(0, 1)
    assert other.run() == highspy.HighsStatus.kOk
    assert case.write().clear().lbmp() == {"B1": 20}


def test_a_store_that_must_take_a_trickle_is_not_turned_and_its_neighbour_is():
    """DA-20"""
    program = Program()
    charge, discharge, is_charging = (program.columns(2, 1) for _ in range(3))
    program.rows(charge.var - 10 * is_charging.var).bound(upper=0)
    program.rows(discharge.var + 10 * is_charging.var).bound(upper=10)
    program.compile()
    # Each would earn $1 a MW on 10 MW. The first looks idle, but has to charge.
    charge.bound(np.array([[5e-6], [0]]))
    discharge.bound()
    discharge.charge(-1)
    is_charging.bound(0, 1)
    program.solve()
    switch = Switch(is_charging, lambda: is_charging.value, is_at_edge=lambda: charge.value < 1e-5)
    model = SimpleNamespace(
        program=program,
        on=program.columns(0, 1),
        chosen=[],
        switches=[switch],
        problem=SimpleNamespace(commitment=None),
    )
    search = Search(model, program.solve, gap=0, work=np.inf, deadline=np.inf)
    search._try(np.ones((2, 1)))
    assert search.polish()
    assert discharge.value.ravel() == approx([0, 10])
