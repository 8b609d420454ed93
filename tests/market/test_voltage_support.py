"""Voltage support that is judged, or paid, by what was measured."""

import pytest

from tests.support import DAY

EVENTS = "generator,interval_start,kind,requested_mvar,delivered_mvar,hours"


def billed(case, charge):
    return case.by_key(
        f"select resource, amount from invoice_lines where charge = '{charge}' and resource is not null"
    )


def test_st_14_a_request_is_failed_by_5_percent_and_a_condenser_is_paid_for_its_hours(case):
    """ST-14, ST-17"""
    # Each has 120 MVAr, worth $39,190 a month. E is asked for all of it, so 114 would do.
    answers = {"A": "100,105", "B": "100,94", "C": "-100,-96", "D": "150,114", "E": "-120,-113"}
    requests = [f"{name},{DAY} 09:00,reactive_request,{mvar}," for name, mvar in answers.items()]
    case.write(
        generators="\n".join(["generator,participant,bus", *(f"{n},{n},B1" for n in "ABCDEK")]),
        voltage_support="\n".join(
            ["generator,mvar,installed_capacity", *(f"{n},120,true" for n in answers), "K,120,no"]
        ),
        service_events="\n".join([EVENTS, *requests, f"K,{DAY} 00:00,condenser_run,,,18.6"]),
    ).run().bill()
    assert billed(case, "voltage_forfeit") == {"B": -39190, "E": -39190}
    assert billed(case, "voltage_support")["K"] == pytest.approx(39190 * 18.6 / 744)
