"""The laws that hold between two runs. Each takes a `Trial`, and raises if it is broken.

The laws of one stored day are asset checks, so every run here is held to those as well.
"""

from functools import cached_property

import numpy as np
import pandas as pd

import bidtobill
from tests.laws import rewriting
from tests.laws.market import Market

TOTALS = "select participant || ' ' || charge, sum(amount) from ledger where market_day = '{}' group by 1"
PRICES = """
select 'da' || location_type || location || interval_start, lbmp from da_prices where market_day = '{0}' union all
select 'rt' || location_type || location || interval_start, lbmp from rt_prices where market_day = '{0}'
"""


class Trial:
    """A market, run when first needed, and the variants of its first day."""

    def __init__(self, market: Market, folder, seed=0):
        self.market, self.folder, self.seed, self.day = market, folder, seed, market.days[0]

    def random(self, purpose):
        return np.random.default_rng([self.seed, *purpose.encode()])

    @cached_property
    def base(self):
        return self.market.write(self.folder / "base").run(self.day)

    def run(self, market):
        return market.write(self.folder / "variant").run(self.day)

    def rerun(self, market, *phases):
        """From the first run's lake, only these phases."""
        return market.write(self.folder / "variant", self.base).phases(self.day, *phases)

    def rows(self, case, table, where="true"):
        return case.frame(f"from {table} where market_day = '{self.day}' and ({where})")


def same(one, other, tolerance=0.0):
    apart = {k: (one.get(k, 0), other.get(k, 0)) for k in {*one, *other}}
    apart = {k: pair for k, pair in sorted(apart.items()) if abs(pair[0] - pair[1]) > tolerance}
    assert not apart, f"{len(apart)} differ, such as {list(apart.items())[:4]}"


def same_market(trial, variant, tolerance=0.0):
    for query, allowed in ((PRICES, 0), (TOTALS, tolerance)):
        same(*(case.by_key(query.format(trial.day)) for case in (trial.base, variant)), allowed)


def settles(trial):
    """A valid market clears, passes every check on both days, and is billed to exactly zero."""
    case = trial.base.run(trial.market.days[1])
    for month in sorted({day[:7] for day in trial.market.days}):
        case.bill(month)
    assert set(case.column("select sum(amount) from invoice_lines group by month, market_day")) == {
        0
    }


def honest_meter(trial):
    """Meter rows that agree with the telemetry move no amount, by the hour or by the interval."""
    plain = trial.market.without("revenue_meter")
    case = trial.rerun(plain, "settlement") if len(trial.market["revenue_meter"]) else trial.base
    totals = case.by_key(TOTALS.format(trial.day))
    grain = trial.random("meter").choice(
        ["time_bucket(interval 1 hour, interval_start)", "interval_start"]
    )
    meter = trial.base.frame(
        f"""select resource, participant, {grain} as interval_start, sum(mw * seconds) / sum(seconds) as mw
        from (select market_day, generator as resource, null as participant, interval_start, seconds, actual_mw as mw
              from rt_output union all
              select market_day, resource, participant, interval_start, seconds, -energy_mw
              from rt_schedules where kind = 'load')
        where market_day = '{trial.day}' group by all"""
    )
    metered = trial.rerun(plain.changed(revenue_meter=meter), "settlement")
    same(totals, metered.by_key(TOTALS.format(trial.day)))


def any_grain(trial):
    """The same quantity, as one row or as several shorter ones, moves no amount."""
    same_market(trial, trial.run(rewriting.finer(trial.market)))


def any_spelling(trial):
    """An offer is the same standing or timed, and a dearer one is refused however it is written."""
    same_market(trial, trial.run(rewriting.respelt(trial.market, trial)))


def any_name(trial):
    """Renaming, reordering, and splitting a participant and its bid leave prices and totals."""
    _same_but_for_names(trial, trial.run(rewriting.renamed(trial.market, trial.random("order"))))


def any_grain_spelling_and_name(trial):
    """Those three at once, in a third of the time."""
    market = rewriting.finer(rewriting.respelt(trial.market, trial))
    _same_but_for_names(trial, trial.run(rewriting.renamed(market, trial.random("order"))))


def _same_but_for_names(trial, variant):
    same(*(case.by_key(PRICES.format(trial.day)) for case in (trial.base, variant)))
    totals = (
        pd.Series(variant.by_key(TOTALS.format(trial.day))).groupby(rewriting.original_name).sum()
    )
    # Each half of a split line is rounded on its own.
    lines = trial.base.one(
        f"select max(n) from (select count(*) n from ledger where market_day = '{trial.day}' group by participant, charge)"
    )
    same(trial.base.by_key(TOTALS.format(trial.day)), totals.to_dict(), lines * 0.01)


def no_reward(trial):
    """A supplier's own failure raises neither its day-ahead guarantee nor its margin assurance.

    The real-time guarantee is for capacity that was not sold before, so the law leaves it free.
    """
    random = trial.random("failure")
    sold = trial.rows(
        trial.base, "da_schedules", "kind = 'generator' and resource like 'G%' and energy_mw > 10"
    )
    # ASM 3.3.4: a unit that is backed down for voltage is doing as it was told.
    sold = sold[~sold["resource"].isin(trial.market["voltage_dispatch"].get("generator", []))]
    if not len(sold):
        return
    name, start = sold.iloc[random.integers(len(sold))][["resource", "interval_start"]]
    failed = trial.rerun(
        rewriting.failing(trial.market, name, start, random), "real-time", "settlement"
    )
    paid = f"""select charge, sum(amount) from ledger where market_day = '{trial.day}' and resource = '{name}'
        and (charge = 'da_bpcg' or charge = 'damap' and interval_start = '{start}') group by 1"""
    before, after = trial.base.by_key(paid), failed.by_key(paid)
    risen = {
        charge: (before.get(charge, 0), now)
        for charge, now in after.items()
        if now > before.get(charge, 0)
    }
    assert not risen, f"{name} fails at {start}, and gains {risen}"


def whole(trial):
    """A flexible, ISO-committed unit that follows every instruction recovers its offered cost.

    Under AGC, ASM 4.6 pays regulation by performance, so a unit that regulates may fall short.
    """
    offers = trial.market["offers"]
    for name, own in offers[offers["generator"].str.startswith("G")].groupby("generator"):
        is_plain = len(own) == 1 and own["mode"].iloc[0] == "iso_flexible"
        if not is_plain or trial.market.naming(name) & rewriting.OWN_DOING:
            continue
        mine = f"market_day = '{trial.day}' and resource = '{name}'"
        cost, regulates = trial.base.rows(
            f"select sum(bid_cost), max(regulation_mw) > 0 from rt_schedules where {mine}"
        )[0]
        paid, lines = trial.base.rows(
            f"select coalesce(sum(amount), 0), count(*) from ledger where {mine} and charge <> 'self_supply'"
        )[0]
        if not (regulates and trial.market.settings["agc"]):
            assert paid >= cost - 0.005 * lines - 0.01, (
                f"{name} is paid {paid} for a cost of {cost}"
            )


def quiet_day(trial):
    """With flat load, and real time as day-ahead, there is no real-time charge or assurance.

    M11 4.3.5 relaxes a limit anew in each run, and J III.4 stops units in over-generation. So a
    day-ahead schedule that broke a limit is not one that real time keeps to.
    """
    case = rewriting.quiet(trial.market).write(trial.folder / "variant").clear(trial.day)
    if case.one("select count(*) from relaxations where stage = 'pass_6' and kind <> 'reserve'"):
        return
    case.phases(trial.day, "real-time", "settlement")
    charged = case.by_key(
        "select participant || ' ' || charge, sum(amount) from ledger where charge like 'rt%' or charge in "
        "('damap', 'pickup_bpcg', 'under_generation', 'import_guarantee', 'congestion_residual') group by 1"
    )
    same(charged, {})


def check_is_run(trial):
    """With one cell spoilt, `check` refuses exactly what `run` refuses, and the rest settles."""
    case = rewriting.spoilt(trial.market, trial.random("cell")).write(trial.folder / "variant")
    said = []
    for verb in (lambda: bidtobill.check(case.path, trial.day), lambda: case.run(trial.day)):
        try:
            verb()
            said.append(None)
        except bidtobill.BadInput as error:
            said.append(str(error))
    assert (said[0] is None) == (said[1] is None), said


LAWS = (
    settles,
    honest_meter,
    any_grain,
    any_spelling,
    any_name,
    no_reward,
    whole,
    quiet_day,
    check_is_run,
)
