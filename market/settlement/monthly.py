"""ST-13 to ST-17: the charges that are made by the month. They balance among themselves."""

from collections import Counter
from collections.abc import Callable
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd
from bidtobill.market.clock import MarketDay, days_of, month_of
from bidtobill.market.schema import stacked
from bidtobill.market.settlement import accounts
from bidtobill.market.settlement.book import WITHDRAWALS
from bidtobill.market.settlement.catalog import described
from bidtobill.market.settlement.iso_costs import schedule_1, services_schedule_1
from bidtobill.market.settlement.lines import NONE, Lines, charged_at, held, recovered
from bidtobill.market.settlement.money import PLACES
from bidtobill.market.settlement.month import Month
from bidtobill.market.tables import LAKE_TABLES


def voltage_support(month: Month, made: Lines) -> Lines:
    """ST-14: a twelfth of the annual payment; without installed capacity, for the hours run."""
    parts, rate = [], month.tariff["voltage_support.rate_per_mvar_year"] / 12
    hours = sum(len(MarketDay(day, month.timezone).hours) for day in days_of(month.name))
    for unit in month.tables["voltage_support"].itertuples():
        name = unit.generator
        paid = [day for day in month.days if _supports_voltage(month, name, day)]
        for owner, days in _payees(month, unit, paid).items():
            own = month.usage[
                (month.usage["resource"] == name) & month.usage["market_day"].isin(days)
            ]
            share = (
                len(days) / month.length
                if unit.installed_capacity
                else min(own["hours_on"].sum() + month.condensing_h(name, days), hours) / hours
            )
            parts.append(month.line(owner, name, _paid_mvar(unit) * share, rate, "MVAr-month"))
    return stacked(parts)


def _paid_mvar(unit: Any) -> float:
    """ST-17: the lesser of what was tested and what a power purchase agreement says."""
    return float(np.fmin(unit.mvar, unit.contract_mvar))


def _payees(month: Month, unit: Any, days: list[date]) -> dict[str, list[date]]:
    """ST-17: these days by who is paid for them: the agreement's holder, if there is one."""
    owned = month.owned(unit.generator, days)
    if pd.isna(unit.participant) or not owned:
        return owned
    return {unit.participant: [day for own in owned.values() for day in own]}


def voltage_forfeit(month: Month, made: Lines) -> Lines:
    """ST-14: what each day of failure forfeits, and lost opportunity paid while disqualified."""
    parts = []
    for unit in month.tables["voltage_support"].itertuples():
        name = unit.generator
        barred = [day for day in month.days if not _supports_voltage(month, name, day)]
        for (day, kind), replacement_cost in _failures(month, name).items():
            # ASM 3.4 penalizes a resource only while it is being paid.
            if day in month.days and day not in barred:
                forfeit = _forfeited_payments(month, made, unit, day, kind)
                for owner in _payees(month, unit, [day]):
                    parts.append(month.line(owner, name, -1, forfeit + replacement_cost, "failure"))
        own = month.daily[month.daily["resource"] == name]
        for owner, days in month.owned(name, barred).items():
            paid_in_error = own[(own["charge"] == "voltage_loc") & own["market_day"].isin(days)]
            parts.append(month.line(owner, name, -1, paid_in_error["amount"].sum() / 100, "month"))
    return stacked(parts)


def _failures(month: Month, generator: str) -> dict[tuple[date, str], float]:
    """Each day and kind of failure once, with what replacing the unit cost that day."""
    failures: dict[tuple[date, str], float] = {}
    for day, kind, cost in month.events(generator):
        if kind.endswith("failure"):
            replacement_cost = cost * (kind == "steady_state_failure")
            failures[day, kind] = failures.get((day, kind), 0) + replacement_cost
    return failures


def _forfeited_payments(month: Month, made: Lines, unit: Any, day: date, kind: str) -> float:
    """Twelfths of the annual payment; without installed capacity, its last payments instead."""
    tariff, events = month.tariff, month.events(unit.generator)
    is_second = kind == "contingency_failure" and _within_window(month, events, day, kind) > 1
    months = tariff["voltage_support.second_contingency_months"] if is_second else 1
    if unit.installed_capacity:
        return months * _paid_mvar(unit) * tariff["voltage_support.rate_per_mvar_year"] / 12
    return month.payments("voltage_support", unit.generator, made).tail(months).sum()


def voltage_charge(month: Month, made: Lines) -> Lines:
    """ST-14: at the year's rate, whose surplus or shortfall the account keeps for the next."""
    mwh, rates = month.mwh(*WITHDRAWALS).round(PLACES), month.tables["voltage_support_rates"]
    for year in rates[rates["year"] == month.days[0].year].itertuples():
        return charged_at((year.projected_payments + year.prior_shortfall) / year.forecast_mwh, mwh)
    cost = -sum(
        held(rows, accounts.VOLTAGE_SUPPORT)["amount"].sum() for rows in (month.daily, made)
    )
    return recovered(cost, mwh)


def black_start(month: Month, made: Lines) -> Lines:
    """ST-15: a twelfth of the annual cost, but nothing from a failed test until a passed one."""
    parts = []
    for unit in month.tables["black_start"].itertuples():
        name, rate = unit.generator, unit.annual_cost / 12
        able = [day for day in month.days if _can_black_start(month, name, day)]
        for owner, days in month.owned(name, able).items():
            parts.append(month.line(owner, name, len(days) / month.length, rate, "month"))
    return stacked(parts)


def black_start_forfeit(month: Month, made: Lines) -> Lines:
    """ST-15: a failed test forfeits every payment since the last test that was passed."""
    parts = []
    for name in month.tables["black_start"]["generator"]:
        paid, last_test = _black_start_by_day(month, made, name), date.min
        for day, kind, _ in month.events(name):
            if kind == "black_start_test_failed" and day in month.days:
                forfeit = sum(dollars for when, dollars in paid.items() if last_test <= when < day)
                for owner in month.owned(name, [day]):
                    parts.append(month.line(owner, name, -1, forfeit, "failure"))
            last_test = day if kind.startswith("black_start") else last_test
    return stacked(parts)


def _black_start_by_day(month: Month, made: Lines, generator: str) -> dict[date, float]:
    """Each month's payment, spread over the days that it was for."""
    earned = [
        d for d in (*month.earlier_days, *month.days) if _can_black_start(month, generator, d)
    ]
    paid, days_in = month.payments("black_start", generator, made), Counter(map(month_of, earned))
    return {day: paid.get(month_of(day), 0) / days_in[month_of(day)] for day in earned}


def black_start_charge(month: Month, made: Lines) -> Lines:
    """ST-15: the state's plan over all load, and a local plan over its zone's."""
    plans = month.tables["black_start"].set_index("generator")["zone"]
    paid = made[made["charge"].str.startswith("black_start") & made["resource"].notna()]
    parts = [NONE]
    for zone, cost in paid.groupby(paid["resource"].map(plans).fillna(""))["amount"].sum().items():
        local = month.mwh("load", zone=str(zone))
        is_local = local.sum() > 0
        part = recovered(cost, local if is_local else month.mwh("load"))
        parts.append(part.assign(location=zone) if is_local else part)
    return stacked(parts)


MONTHLY_CHARGES: tuple[tuple[Callable[[Month, Lines], Lines], str], ...] = (
    (schedule_1, accounts.OPERATIONS),
    (services_schedule_1, accounts.OPERATIONS),
    (voltage_support, accounts.VOLTAGE_SUPPORT),
    (voltage_forfeit, accounts.VOLTAGE_SUPPORT),
    (voltage_charge, accounts.VOLTAGE_SUPPORT),
    (black_start, accounts.BLACK_START),
    (black_start_forfeit, accounts.BLACK_START),
    (black_start_charge, accounts.BLACK_START),
)


def settle_month(month: Month) -> Lines:
    table, days = LAKE_TABLES["ledger"], days_of(month.name)
    start, end = MarketDay(days[0], month.timezone).start, MarketDay(days[-1], month.timezone).end
    made = table.conform()
    for charge, account in MONTHLY_CHARGES:
        if len(own := charge(month, made)):
            opposite = pd.DataFrame({"participant": [account], "amount": [-own["amount"].sum()]})
            both = stacked([own, opposite]).assign(
                charge=charge.__name__,
                rule=described()[charge.__name__]["rule"],
                interval_start=start,
                seconds=int((end - start).total_seconds()),
            )
            made = stacked([made, table.conform(both)])
    return made


def _within_window(month: Month, events: list, day: date, kind: str) -> int:
    window = timedelta(days=month.tariff["voltage_support.window_days"])
    return len({when for when, what, _ in events if what == kind and day - window < when <= day})


def _supports_voltage(month: Month, generator: str, day: date) -> bool:
    """Disqualified by repeated failures; reinstated by a test, and 30 days with no failure."""
    events, resumes = month.events(generator), date.min
    probation = timedelta(days=month.tariff["voltage_support.probation_days"])
    for when, kind, _ in (event for event in events if event[0] < day):
        if kind == "reactive_test_passed" and resumes == date.max:
            resumes = when + probation
        elif kind.endswith("failure") and when < resumes:
            resumes = max(resumes, when + probation)
        elif kind.endswith("failure"):
            too_many = month.tariff[f"voltage_support.{kind}s"]
            resumes = date.max if _within_window(month, events, when, kind) >= too_many else resumes
    return day >= resumes and not _missed_yearly_test(month, events, day)


def _missed_yearly_test(month: Month, events: list, day: date) -> bool:
    """ST-17: it passed no test in the last calendar year, nor so far in this one."""
    passed = [when for when, kind, _ in events if kind == "reactive_test_passed" and when <= day]
    return (
        month.tariff["voltage_support.yearly_test"]
        and max(passed, default=date.min).year < day.year - 1
    )


def _can_black_start(month: Month, generator: str, day: date) -> bool:
    tests = [kind for when, kind, _ in month.events(generator) if "black" in kind and when <= day]
    return tests[-1:] != ["black_start_test_failed"]
