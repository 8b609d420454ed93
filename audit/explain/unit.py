"""Why a generator ran, or how far out of the money it was."""

from itertools import groupby

import numpy as np
import pandas as pd
from bidtobill.audit.explain.stored_day import StoredDay, answer, dollars
from bidtobill.market.errors import BadInput, did_you_mean
from bidtobill.market.fleet import Fleet
from bidtobill.market.offers import Offers
from bidtobill.market.schema import Tables

_WHY = {
    "always_on": "it has no minimum and no commitment cost, so it is always on line",
    "self_committed": "it committed itself",
    "economic": "it lowered the cost of meeting bid load and reserves",
    "forecast": "it was needed to cover the load forecast",
    "daru": "it was requested for reliability, and was not economic",
    "local_rule": "a local reliability rule needed it",
    "long_lead": "the seven-day assessment had ordered its start",
}
_IN_REAL_TIME = {
    "rtc": "by RTC",
    "rtd_cam": "by RTD-CAM",
    "sre": "by an SRE",
    "outage": "by an outage",
    "own_offer": "by its own offer",
    "over_generation": "for over-generation",
}


def explain_unit(day: StoredDay, generator: str) -> Tables:
    results = day.results("da")
    fleet = Fleet.of(results.inputs)
    if generator not in fleet.names:
        raise BadInput(f"{generator!r} is not a generator{did_you_mean(generator, fleet.names)}")
    unit = fleet.names.get_loc(generator)
    offers = Offers.of(results["offers"], fleet, results.starts).of_units(np.array([unit]))
    lbmp = results.by_place(results["prices"], "lbmp")[
        results.grid.buses.get_loc(fleet.table["bus"][unit])
    ]
    best_mw, margin = _best_hour(offers, lbmp)

    def own(table: str, key: str = "generator") -> pd.DataFrame:
        return day[table].loc[lambda rows: rows[key] == generator]

    hours = own("da_schedules", "resource").query("kind == 'generator'")[
        ["interval_start", "energy_mw", "bid_cost"]
    ]
    hours = hours.merge(own("da_commitments")[["interval_start", "stage", "reason"]], how="left")
    hours = hours.assign(
        interval_start=hours["interval_start"].dt.tz_convert(day.timezone),
        lbmp=lbmp,
        offer_price=offers.price_at(hours["energy_mw"].to_numpy()[None])[0],
        best_margin=np.where(offers.available[0], margin.round(2), np.nan),
    )
    said = [
        f"{generator} belongs to {fleet.table['participant'][unit]}, at bus "
        f"{fleet.table['bus'][unit]}."
    ]
    failed = own("bid_status", "resource").query("status == 'VALIDATION FAILED' and market == 'da'")
    said += [f"An offer failed validation: {reason}." for reason in failed["reason"].unique()]
    for (stage, reason), run in groupby(
        hours.fillna({"stage": "", "reason": ""}).itertuples(), lambda h: (h.stage, h.reason)
    ):
        times = [hour.interval_start for hour in run]
        end = f"{times[-1] + pd.Timedelta(hours=1):%H:%M}".replace("00:00", "24:00")
        span = f"{times[0]:%H:%M} to {end}"
        said += (
            [f"From {span}, pass {stage[5:].upper()} committed it: {_WHY[reason]}."]
            if stage
            else []
        )
    if hours["stage"].isna().all():
        said.append(_out_of_the_money(offers, lbmp, best_mw, margin))
    said += [
        f"Its {row.component} offer of {dollars(row.offered)} was mitigated to "
        f"{dollars(row.reference)}."
        for row in own("da_mitigations")
        .drop_duplicates(["component", "offered", "reference"])
        .itertuples()
    ]
    said += [
        f"At {row.interval_start.tz_convert(day.timezone):%H:%M} it was "
        f"{'started' if row.online else 'stopped'} {_IN_REAL_TIME[row.reason]}."
        for row in own("rt_commitments").query("reason != 'day_ahead'").itertuples()
    ]
    return answer(said, hours=hours)


def _best_hour(offers: Offers, lbmp: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By hour: its most profitable output on line, and its margin there."""
    edges = offers.step_edges(offers.min_gen_mw, offers.uol_mw).swapaxes(0, 1)
    margins = np.array([(mw * lbmp - offers.running_cost(mw))[0] for mw in edges])
    return edges[margins.argmax(axis=0), 0, np.arange(len(lbmp))], margins.max(axis=0)


def _out_of_the_money(offers: Offers, lbmp: np.ndarray, mw: np.ndarray, margin: np.ndarray) -> str:
    if not offers.available.any():
        return "It was not committed: it had no valid offer, or was on outage."
    start_cost = offers.start_cost(np.full_like(offers.uol_mw, np.inf))[0]
    margin = np.where(offers.available[0], margin, -np.inf)
    runs = [(a, b) for a in range(len(lbmp)) for b in range(a + 1, len(lbmp) + 1)]
    first, last = max(runs, key=lambda run: margin[run[0] : run[1]].sum() - start_cost[run[0]])
    profit = margin[first:last].sum() - start_cost[first]
    best = (
        f"At day-ahead prices its best run, of {last - first} h with a "
        f"{dollars(start_cost[first])} start,"
    )
    if profit >= 0:
        return (
            f"It was not committed. {best} would earn {dollars(profit)}; but running it would "
            "lower those prices, or its notice, minimum times or reserve award ruled it out."
        )
    full_mwh = max(offers.uol_mw[0, first:last].sum(), mw[first:last].sum(), 1)
    return (
        f"It was not committed. {best} would lose {dollars(-profit)}: it was out of the money by "
        f"{dollars(-profit / full_mwh)}/MWh of its capacity."
    )
