"""ST-3: where a contract is delivered, and one name with other ends in other hours."""

import pytest

from tests.support import DAY

DEALS = "transaction,participant,source,sink,mw,interval_start"


def congested(case, *deals):
    """Z1 is B1 and B2, in halves. The line holds 30 MW, so A prices B1 at $20 and B prices B2 at
    $50. The zone is at $35."""
    return case.write(
        buses="bus,zone\nB1,Z1\nB2,Z1",
        branches="branch,from_bus,to_bus,x_pu,limit_mw\nL,B1,B2,0.1,30",
        generators="generator,participant,bus\nA,CUST,B1\nB,CUST,B2",
        offers="generator,uol_mw,mw_1,price_1\nA,200,200,20\nB,200,200,50",
        transactions="\n".join([DEALS, *deals]),
    ).run()


def in_real_time(case):
    return case.rows(
        "select participant, charge from ledger where charge like 'rt%' and amount <> 0"
    )


@pytest.mark.parametrize("sink", ["Z1", "B2", "B"])
def test_st_3_a_contract_to_load_is_delivered_in_its_zone(case, sink):
    """ST-3, BP-10: 10 MW for 24 hours from $20 to $35, and a quiet real time."""
    congested(case, f"D,CUST,A,{sink},10,")
    assert case.paid("da_tuc") == {"CUST": -10 * 24 * 15}
    assert in_real_time(case) == []


def test_st_3_a_contract_that_changes_its_ends_is_charged_once_in_each_hour(case):
    """ST-3: from A at $20 in two hours, and from B at $50 in one."""
    ends = ("A,Z1", "A,B2", "B,Z1")
    congested(case, *(f"D,CUST,{own},10,{DAY} {hour:02}:00" for hour, own in enumerate(ends)))
    assert case.paid("da_tuc") == {"CUST": -10 * (15 + 15 - 15)}
    assert in_real_time(case) == []
