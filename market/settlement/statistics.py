"""What a day leaves for its month, beside its ledger (RT-16, ST-13, ST-16)."""

import pandas as pd
from bidtobill.market.clock import is_holiday
from bidtobill.market.schema import Tables, stacked
from bidtobill.market.settlement.book import WITHDRAWALS, Book
from bidtobill.market.settlement.performance import reserve_pickups
from bidtobill.market.tables.real_time import IN_KIND, PAYBACKS

_SUNDAY = 6


def daily_statistics(book: Book) -> Tables:
    rows, hours = book.metered[book.metered["kind"].isin(WITHDRAWALS)], book.hours("rt")
    rows = rows.assign(
        resource=rows["location"], mwh=(-rows["energy_mw"] * rows["seconds"] / 3600).clip(0)
    )
    withdrawn = rows.groupby(["participant", "resource", "kind"], as_index=False)["mwh"].sum()
    units = book.suppliers.assign(
        kind="generator",
        hours_on=book.generators("rt", "committed") @ hours,
        regulating_h=book.regulating @ hours,
        performance_h=(book.regulating * book.output("performance_index")) @ hours,
    )
    return {
        "daily_usage": stacked([withdrawn, units]).round(6),
        "inadvertent_interchange": _inadvertent(book),
        "reserve_pickups": reserve_pickups(book),
    }


def _inadvertent(book: Book) -> pd.DataFrame:
    """ST-16: NERC's on-peak hours, which its six holidays do not have.

    RT-14: a payback counts as inadvertent itself, which is how it clears the account.
    """
    agreed = book.results["input_iso_interchange"]
    names = {*book.inputs["tie_meter"]["proxy"], *agreed["proxy"][agreed["kind"].isin(PAYBACKS)]}
    names |= set(book.metered["location"][book.metered["kind"] == "shared_reserve"])
    if not names:
        return pd.DataFrame()
    metered = book.measured("rt", "tie_meter", "proxy", sorted(names))
    at_proxies = book.metered[book.metered["location_type"] == "proxy"]
    proxies = pd.DataFrame({"location": metered.keys})
    expected, scheduled = (
        book.grid("rt", rows, ["location"], proxies, "energy_mw")
        for rows in (at_proxies, at_proxies[~at_proxies["kind"].isin(IN_KIND)])
    )
    mwh = (metered.mean("mw", expected) - scheduled) * book.hours("rt")
    local = book.starts("rt").tz_convert(book.inputs.config.timezone)
    first, last = book.inputs.tariff["settlement.on_peak_hours"]
    on_peak = (local.hour >= first) & (local.hour <= last) & (local.day_of_week != _SUNDAY)
    on_peak &= not is_holiday(book.inputs.date)
    split = {"on_peak_mwh": mwh @ on_peak, "off_peak_mwh": mwh @ ~on_peak}
    return pd.DataFrame({"proxy": metered.keys, **split}).round(6)
