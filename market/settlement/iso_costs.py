"""ST-13 and ST-17: the two Rate Schedule 1 charges, which recover the ISO's own costs."""

import pandas as pd
from bidtobill.market.settlement.book import WITHDRAWALS
from bidtobill.market.settlement.lines import NONE, Lines, charged_at, recovered
from bidtobill.market.settlement.month import Month


def schedule_1(month: Month, made: Lines) -> Lines:
    """ST-13: the transmission tariff's costs, over withdrawals, exports and wheels."""
    dollars = _given(month, "amount") + amortized(month)
    return _charged(month, dollars, month.mwh(*WITHDRAWALS), _given(month, "prior_mwh"))


def services_schedule_1(month: Month, made: Lines) -> Lines:
    """ST-17: the services tariff's costs less capacity penalties, over its own customers."""
    dollars = _given(month, "services_amount") - _given(month, "capacity_penalties")
    registered = month.tables["participants"]
    others = registered.loc[~registered["services_tariff"], "participant"]
    mwh = month.mwh("load", "export").drop(others, errors="ignore")
    return _charged(month, dollars, mwh, _given(month, "prior_services_mwh"))


def amortized(month: Month) -> float:
    """ASM 2.2.1: level payments over ten years, financing included."""
    count, dollars = month.tariff["settlement.amortization_months"], 0.0
    for cost in month.tables["formation_costs"].to_dict("records"):
        if 0 <= _months(month.name) - _months(cost["from_month"]) < count:
            interest = cost["annual_interest"] / 12
            dollars += cost["amount"] / sum((1 + interest) ** -n for n in range(1, count + 1))
    return dollars


def _months(name: str) -> int:
    return 12 * int(name[:4]) + int(name[5:])


def _given(month: Month, column: str) -> float:
    costs = month.tables["iso_costs"]
    return float(costs.loc[costs["month"] == month.name, column].sum())


def _charged(month: Month, dollars: float, mwh: pd.Series, prior_mwh: float) -> Lines:
    """ASM 2.3.1: at a rate set on the prior month's units. Without those, exactly the cost."""
    if not prior_mwh:
        return recovered(round(dollars * 100 * len(month.days) / month.length), mwh)
    mwh = mwh[mwh > 0]
    return charged_at(dollars / prior_mwh, mwh) if dollars and len(mwh) else NONE
