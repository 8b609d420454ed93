"""The laws that hold between two runs. Each takes a `Trial`, and raises if it is broken.

The laws of one stored day are asset checks, so every run here is held to those as well.
"""

from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd
from bidtobill.assets.settlement import STEPS, book_of
from bidtobill.assets.timeline import TIMELINE
from bidtobill.formats.case.case import Case
from bidtobill.formats.lake.context import Context
from bidtobill.market.settlement.guarantees import real_time_loss
from bidtobill.market.tables.bids import STEP_PRICE

import bidtobill
from tests.laws import rewriting
from tests.laws.conduct import EXCESSES, FAILURES, Failure
from tests.laws.market import Market
from tests.laws.merit import in_merit
from tests.laws.offers import steps_of
from tests.support import lake_hashes

TOTALS = "select participant || ' ' || charge, sum(amount) from ledger where market_day = '{}' group by 1"
PRICES = """
select 'da' || location_type || location || interval_start, lbmp from da_prices where market_day = '{0}' union all
select 'rt' || location_type || location || interval_start, lbmp from rt_prices where market_day = '{0}'
"""
_DEARER = f"""
select distinct generator from rt_offers rt
asof join da_offers da using (generator, interval_start)
join da_schedules sold on resource = generator and sold.interval_start = da.interval_start
where rt.market_day = '{{}}' and energy_mw > 0 and ({" or ".join(f"rt.{p} > da.{p}" for p in STEP_PRICE)})
"""
# The guarantees, and these shares of costs, are netted or carried over a day.
_BY_THE_HOUR = """
select participant || ' ' || charge || ' in hour ' || floor((epoch(interval_start) - {0}) / 3600)::int, sum(amount)
from ledger
where epoch(interval_start) >= {0} and epoch(interval_start) < {1} and participant not like 'ISO:%'
    and charge not like 'da\\_%' escape '\\' and charge not like '%bpcg' and charge not like '%uplift_charge'
    and charge not in ('regulation_charge', 'net_congestion_rent', 'unallocated')
group by 1
"""
_UNEVEN = """
select resource from da_schedules where kind = 'generator'
group by 1 having min(committed) <> max(committed) or max(energy_mw) - min(energy_mw) > 0.001
"""
_STORE_MOVES = """
select generator from rt_storage
where interval_start between '{0}'::timestamptz - interval 20 minutes and '{0}'::timestamptz - interval 5 minutes
group by 1 having max(stored_mwh) - min(stored_mwh) > 0.001
"""


class Trial:
    """A market, run when first needed, and the variants of its first day."""

    def __init__(self, market: Market, folder, seed=0, sees_tomorrow=False):
        self.sees_tomorrow = sees_tomorrow
        self.market, self.folder, self.seed, self.day = market, folder, seed, market.days[0]

    def random(self, purpose):
        return np.random.default_rng([self.seed, *purpose.encode()])

    @cached_property
    def base(self):
        case = self.market.write(self.folder / "base")
        for day in self.market.days[: 1 + self.sees_tomorrow]:
            case.clear(day)
        return case.phases(self.day, "real-time", "settlement")

    @cached_property
    def both_days(self):
        case, tomorrow = self.base, self.market.days[1]
        if not self.sees_tomorrow:
            case.clear(tomorrow)
        return case.phases(tomorrow, "real-time", "settlement")

    def moments(self, purpose, count):
        """Times within the day, on five minutes and in order."""
        start = pd.Timestamp(self.day, tz="US/Eastern")
        steps = sorted(self.random(purpose).choice(range(1, 276), count, replace=False))
        return [start + pd.Timedelta(minutes=5 * step) for step in steps]

    def run(self, market):
        return market.write(self.folder / "variant").run(self.day)

    def rerun(self, market, *phases):
        """From the first run's lake, only these phases."""
        later = [] if self.sees_tomorrow else [f"*={self.market.days[1]}"]
        return market.write(self.folder / "variant", self.base, later).phases(self.day, *phases)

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
    case = trial.both_days
    assert (
        case.rows("select market_day, detail from checks where name = 'last_resort' and not passed")
        == []
    )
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
    random, market = trial.random("failure"), trial.market
    midnight = pd.Timestamp(market.days[1], tz="US/Eastern")
    crosses = random.random() < 0.5
    sold = (trial.both_days if crosses else trial.base).frame(
        f"""select resource, interval_start from da_schedules sold
        where kind = 'generator' and resource like 'G%' and energy_mw > 10
            and if({crosses}, interval_start in ('{midnight - rewriting.HOUR}', '{midnight}'),
                interval_start < '{midnight - rewriting.HOUR}')
            -- The failure must not replace a worse one.
            and not exists (from input_offers own where own.generator = resource and market = 'rt'
                and own.interval_start = sold.interval_start)
        order by all"""
    )
    # ASM 3.3.4: a unit that is backed down for voltage is doing as it was told.
    sold = sold[~sold["resource"].isin(market["voltage_dispatch"].get("generator", []))]
    if len(sold):
        kind = str(random.choice(FAILURES))
        unrewarded(trial, Failure(kind, *sold.iloc[random.integers(len(sold))]), crosses)


def unrewarded(trial, failure, crosses):
    """Nor do the ramps into and out of it, and a unit that gives nothing loses that hour's guarantee."""
    days, base = trial.market.days[: 1 + crosses], trial.both_days if crosses else trial.base
    failed = trial.rerun(failure.within(trial.market), "real-time", "settlement")
    if crosses:
        if not trial.sees_tomorrow:
            failed.clear(days[1])
        failed.phases(days[1], "real-time", "settlement")
    paid = f"select {{}}, sum(amount) from ledger where resource = '{failure.name}' and charge = '{{}}' group by 1"
    rows = failure.intervals(failed)
    before, after = (c.by_key(paid.format("interval_start", "damap")) for c in (base, failed))
    risen = {
        f"damap at {hour}": (before.get(hour, 0), after[hour])
        for hour in failure.own_hours(trial.market, rows)
        if after.get(hour, 0) > before.get(hour, 0)
    }
    spared = failure.loss_spared(failure.intervals(base), rows)
    before, after = (
        c.by_key(paid.format("market_day::varchar", "da_bpcg")) for c in (base, failed)
    )
    for day in days:
        # Each of the two is rounded, if they differ.
        most = max(before.get(day, 0) - spared[day] + min(spared[day], 0.01), 0)
        if after.get(day, 0) > most:
            risen[f"da_bpcg on {day}"] = (most, after[day])
    assert not risen, f"after {failure}, these pass what they may be: {risen}"


def whole(trial):
    """A flexible, ISO-committed unit that follows every instruction recovers its offered cost.

    Under AGC, ASM 4.6 pays regulation by performance, so a unit that regulates may fall short.
    Any unit may lag its base point there, and what it does not give costs it nothing.
    Under nyiso-2026 an offer may be dearer than its mitigated day-ahead one, which forfeits margin
    assurance (ST-10).
    """
    offers, is_today = trial.market["offers"], trial.market.config["tariff"] == "nyiso-2026"
    dearer = trial.base.column(_DEARER.format(trial.day)) if is_today else []
    for name, own in offers[offers["generator"].str.startswith("G")].groupby("generator"):
        is_plain = len(own) == 1 and own["mode"].iloc[0] == "iso_flexible"
        is_plain &= name not in {*rewriting.energy_limited(trial.market), *dearer}
        if not is_plain or trial.market.naming(name) & rewriting.OWN_DOING:
            continue
        mine = f"market_day = '{trial.day}' and resource = '{name}'"
        cost, regulates = trial.base.rows(
            f"select sum(bid_cost), max(regulation_mw) > 0 from rt_schedules where {mine}"
        )[0]
        offer = own.iloc[0].dropna().to_dict()
        at_minimum = offer["min_gen_cost"] / offer["min_gen_mw"] if offer["min_gen_mw"] else -np.inf
        cost -= max(at_minimum, *(offer[p] for p in steps_of(offer))) * trial.base.one(
            "select sum(greatest(base_point_mw - actual_mw, 0) * seconds / 3600) from rt_output "
            f"where market_day = '{trial.day}' and generator = '{name}'"
        )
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
    day-ahead schedule that broke a limit is not one that real time keeps to. Nor is a mitigated
    one: real time mitigates from its second RTC (RT-3), and has to ramp between mitigated hours.
    """
    market = rewriting.quiet(trial.market).without("reference_levels")
    case = market.write(trial.folder / "variant").clear(trial.day)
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


def live_is_batch(trial):
    """A day that is run in pieces has the tables of one run."""
    case = trial.rerun(trial.market)
    for n, moment in enumerate(trial.moments("pieces", 2)):
        case.until(moment, trial.day, afresh=not n)
    case.until(f"{trial.market.days[1]} 00:00", trial.day)
    _same_tables(trial.base, case, trial.day)


def _same_tables(case, other, day):
    one, two = (
        {k: v for k, v in lake_hashes(c.path).items() if k[1].endswith(day)} for c in (case, other)
    )
    apart = sorted({k[0] for k in {*one, *two} if one.get(k) != two.get(k)})
    assert not apart, f"these tables differ: {apart}"


def no_foresight(trial):
    """Nothing that is submitted, metered or happens after a time changes anything before it.

    An event cuts short a pickup that is under way, so only intervals that had ended count.
    """
    (moment,) = trial.moments("future", 1)
    other = rewriting.other_future(trial.market, moment, trial.random("future"))
    variant = trial.rerun(other, "real-time")
    ended = f"interval_start + to_seconds(seconds) < '{moment}'"
    for table, where in (
        ("rt_prices", ended),
        ("rt_schedules", ended),
        ("rt_advisory_prices", f"run_at < '{moment - pd.Timedelta(minutes=15)}'"),
    ):
        one, two = (trial.rows(case, table, where) for case in (trial.base, variant))
        _same_rows(one, two, f"{table} before {moment}")


def _same_rows(one, two, what, tolerance=0):
    keys = [
        c
        for c in one
        if c
        in (
            "stage",
            "run_at",
            "interval_start",
            "location_type",
            "location",
            "resource",
            "kind",
            "participant",
        )
    ]
    one, two = (rows.sort_values(keys, ignore_index=True) for rows in (one, two))
    pd.testing.assert_frame_equal(one, two, rtol=0, atol=tolerance, obj=what)


def no_midnight(trial):
    """What happens across midnight is what would have happened twelve hours sooner.

    That takes a day-ahead schedule that is alike in every hour, which one among ties may not be,
    and a store that has come to rest by the sooner time.
    It holds for money too, hour by hour. ST-9 nets the real-time guarantee over each day, so the
    losses that go into it are compared. ST-10 forfeits a day's assurance for a dearer offer.
    """
    market, found, money = rewriting.timeless(trial.market), [], []
    midnight, random = pd.Timestamp(trial.market.days[1], tz="US/Eastern"), trial.random("own")
    kind, hours_before = str(random.choice([*FAILURES, *EXCESSES])), random.choice([1, 1, 0])
    # A failure shows in money where the unit is slow to come back from it.
    units = market["generators"].query("generator.str.startswith('G')")
    name = units.sort_values("ramp_mw_per_min", kind="stable")["generator"].iloc[random.integers(2)]
    for start in (midnight - 18 * rewriting.HOUR, midnight - 6 * rewriting.HOUR):
        failure = Failure(kind, name, start + (6 - hours_before) * rewriting.HOUR)
        disturbed = rewriting.disturbed(market, start, trial.random("shift"))
        case = failure.within(disturbed).write(trial.folder / "variant")
        for day in market.days:
            case.clear(day)
        if case.one(
            "select count(*) from relaxations where stage = 'pass_6' and kind <> 'reserve'"
        ):
            return
        if case.rows(_UNEVEN):
            return
        end, losses = start + 10 * rewriting.HOUR, {}
        for day in market.days[: 1 + (end > midnight)]:
            losses |= _losses(case.phases(day, "real-time", "settlement"), day, start, end)
        if end < midnight and case.rows(_STORE_MOVES.format(start)):
            return
        span = f"epoch(interval_start) - {start.timestamp()} as interval_start, seconds from {{}} where interval_start >= '{start}' and interval_start < '{end}'"
        found.append(
            [
                case.frame(f"select location_type, location, lbmp, {span.format('rt_prices')}"),
                case.frame(
                    f"select resource, kind, participant, energy_mw, committed, {span.format('rt_schedules')}"
                ),
            ]
        )
        money.append(case.by_key(_BY_THE_HOUR.format(start.timestamp(), end.timestamp())) | losses)
    for what, one, two in zip(("prices", "schedules"), *found, strict=True):
        _same_rows(one, two, what, 0.01)
    forfeits = kind == "dearer" and market.config["tariff"] == "nyiso-2026"
    by_day = (f"{name} damap", f"{name} loss") if forfeits else ()
    # Each of an hour's lines may round the other way.
    same(*({k: v for k, v in own.items() if not k.startswith(by_day)} for own in money), 0.15)


def _losses(case, day, start, end):
    """By unit and hour from `start`: what the real-time guarantees net over the day."""
    context = Context(TIMELINE, STEPS[0], Case(case.path), date.fromisoformat(day))
    book = book_of(context)
    losses = book.by_hour(real_time_loss(book, context.table("ledger")))
    return {
        f"{name} loss in hour {(hour - start) // rewriting.HOUR}": loss
        for name, own in zip(book.fleet.names, losses, strict=True)
        for hour, loss in zip(book.starts("da"), own, strict=True)
        if start <= hour < end
    }


LAWS = (
    settles,
    in_merit,
    honest_meter,
    any_grain,
    any_spelling,
    any_name,
    no_reward,
    whole,
    quiet_day,
    check_is_run,
    live_is_batch,
    no_foresight,
    no_midnight,
)
