"""Small cases for tests, and a fast way to run them: the same steps and lake, without Dagster."""

import os
import subprocess
import sys
from datetime import date
from decimal import Decimal
from itertools import zip_longest
from pathlib import Path
from textwrap import dedent

import pytest
import tomli_w
from bidtobill.assets.billing import bill_month
from bidtobill.assets.timeline import THROUGH, steps_in
from bidtobill.formats.case.case import Case
from bidtobill.formats.lake.parquet import content_hash, read_arrow
from bidtobill.pipelines.execute import run_plainly

import bidtobill
from bidtobill.verbs.arguments import as_moment

DAY = "2026-07-15"

# One bus, one $20 unit of 100 MW, and 80 MW of load. Tests replace what they need.
BASE = {
    "buses": "bus,zone\nB1,Z1",
    "generators": "generator,participant,bus\nA,OWNER_A,B1",
    "offers": "generator,uol_mw,mw_1,price_1\nA,100,100,20",
    "load_bids": "bid,participant,zone,kind,mw,price\nL1,LSE,Z1,fixed,80,",
}


class SmallCase:
    def __init__(self, path: Path):
        self.path = path

    def write(self, config=None, settings=None, overrides=None, **tables):
        """Write `case.toml` and CSV tables over the base case. A table of None is left out."""
        self.path.mkdir(parents=True, exist_ok=True)
        toml = {"format": 1, "first_day": date(2026, 1, 1), "reference_bus": "B1", **(config or {})}
        toml["settings"] = {"certify_every": 144, **(settings or {})}
        toml["overrides"] = overrides or {}
        (self.path / "case.toml").write_text(tomli_w.dumps(toml))
        return self.edit(**{**BASE, **tables})

    def edit(self, **tables):
        for name, text in tables.items():
            file = self.path / f"{name}.csv"
            if text is None:
                file.unlink(missing_ok=True)
            else:
                file.write_text(dedent(text).strip() + "\n")
        return self

    def run(self, day=DAY, through="settlement", **settings):
        return self.phases(day, *THROUGH[through], **settings)

    def phases(self, day, *phases, **settings):
        case = Case(self.path, settings)
        case.afresh = True
        run_plainly(case, date.fromisoformat(day), steps_in(*phases))
        return self

    def until(self, moment, day=DAY, afresh=False):
        """Real time as far as a moment, on from where it stands."""
        case = Case(self.path)
        case.until, case.afresh = as_moment(moment, case.config.timezone), afresh
        run_plainly(case, date.fromisoformat(day), steps_in("real-time"))
        return self

    def days(self, *days, through="settlement"):
        """In the timeline's order: each day is dispatched once the next is posted."""
        self.clear(days[0])
        for day, tomorrow in zip_longest(days, days[1:]):
            if tomorrow:
                self.clear(tomorrow)
            self.phases(day, *THROUGH[through][2:])
        return self

    def bill(self, month=DAY[:7]):
        """Each participant's total in the latest version."""
        bill_month(Case(self.path), month)
        latest = f"from invoices where month = '{month}' qualify version = max(version) over ()"
        return self.by_key(f"select participant, amount {latest}")

    def clear(self, day=DAY, **settings):
        return self.run(day, "day-ahead", **settings)

    def frame(self, query):
        return bidtobill.sql(self.path, query)

    def rows(self, query):
        """Rows as tuples, with money as floats."""
        frame = self.frame(query).astype(object)
        return [
            tuple(float(cell) if isinstance(cell, Decimal) else cell for cell in row)
            for row in frame.where(frame.notna(), None).itertuples(index=False)
        ]

    def column(self, query):
        return [row[0] for row in self.rows(query)]

    def one(self, query):
        (value,) = self.column(query)
        return value

    def by_key(self, query):
        return dict(self.rows(query))

    def lbmp(self, market="da", hour=12):
        """Bus prices at the top of a local hour."""
        return self.by_key(
            f"select location, lbmp from {market}_prices where location_type = 'bus' and {at(hour)}"
        )

    def mw(self, market="da", hour=12, column="energy_mw"):
        """Each resource's schedule at the top of a local hour."""
        return self.by_key(f"select resource, {column} from {market}_schedules where {at(hour)}")

    def series(self, resource, market="da", column="energy_mw"):
        return self.column(
            f"select {column} from {market}_schedules where resource = '{resource}' "
            "order by interval_start"
        )

    def paid(self, charge):
        """Each participant's total for a charge, leaving out the ISO's accounts and zeros."""
        return self.by_key(
            f"select participant, sum(amount) from ledger where charge = '{charge}' "
            "and participant not like 'ISO:%' group by 1 having sum(amount) <> 0"
        )


def cli(*words, **options):
    command = [sys.executable, "-m", "bidtobill", *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)


def lake_hashes(folder):
    """Each stored table's content hash, which leaves out timings."""
    files = sorted(Path(folder, "lake").glob("*/*/*.parquet"))
    return {path.parts[-3:]: content_hash(path.parts[-3], read_arrow(path)) for path in files}


def at(hour, minute=0):
    return f"hour(interval_start) = {hour} and minute(interval_start) = {minute}"


def hourly(header, row, values, day=DAY):
    """CSV with a timed row for each hour of `values`, a dict or a list; `row` has one `{}`."""
    by_hour = values if isinstance(values, dict) else dict(enumerate(values))
    lines = [f"{row.format(value)},{day} {hour:02}:00" for hour, value in by_hour.items()]
    return "\n".join([f"{header},interval_start", *lines])


def fixed_load(mw, zone="Z1", day=DAY):
    """`load_bids` for one fixed bid: flat for a number, else by hour."""
    header, row = "bid,participant,zone,kind,mw", f"L1,LSE,{zone},fixed,{{}}"
    flat = isinstance(mw, int | float)
    return f"{header}\n{row.format(mw)}" if flat else hourly(header, row, mw, day)


def fleet(case, count=30, startup_min=120, **tables):
    """Units of 50 MW, with a minimum of 20 at the same $/MWh as the rest: $20, $21 and so on."""
    names = [f"G{n:02}" for n in range(count)]
    return case.write(
        generators="generator,participant,bus,startup_min\n"
        + "\n".join(f"{name},P,B1,{startup_min}" for name in names),
        offers="generator,uol_mw,mw_1,price_1,min_gen_mw,min_gen_cost,startup_cost\n"
        + "\n".join(f"{g},50,50,{20 + n},20,{20 * (20 + n)},100" for n, g in enumerate(names)),
        unit_status="generator,online,mw\n"
        + "\n".join(f"{g},{n < 2},{50 * (n < 2)}" for n, g in enumerate(names)),
        **tables,
    )


def real_data(name):
    """A folder of third-party data; the test is skipped without it."""
    root = os.environ.get("BIDTOBILL_DATA")
    if not root or not Path(root, name).exists():
        pytest.skip(f"set BIDTOBILL_DATA to a folder that holds {name}/")
    return Path(root, name)
