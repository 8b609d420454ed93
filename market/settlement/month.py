"""One month's settled days, arranged for the monthly charges to read."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import pandas as pd
from bidtobill.market.clock import days_of
from bidtobill.market.schema import Tables, stacked
from bidtobill.market.settlement.lines import Lines
from bidtobill.market.settlement.money import PLACES, cents
from bidtobill.market.tariff import Tariff


@dataclass(frozen=True)
class Month:
    """`daily` and `usage` are the settled days' rows. `earlier` is the past months' payments, and
    `earlier_days` the days that they were for.

    Fixed sums count only for the days settled, so a preliminary month has its share of them.
    """

    name: str
    timezone: str
    tariff: Tariff
    tables: Tables
    daily: Lines
    usage: pd.DataFrame
    earlier: Lines
    earlier_days: Sequence[date]
    # `participant` by `generator` and `market_day`. Without it, `generators` holds for every day.
    owners: pd.DataFrame | None = None

    @cached_property
    def days(self) -> list[date]:
        return sorted(self.usage["market_day"].unique())

    @property
    def length(self) -> int:
        return len(days_of(self.name))

    def mwh(self, *kinds: str, zone: str | None = None) -> pd.Series:
        rows = self.usage[self.usage["kind"].isin(kinds)]
        rows = rows if zone is None else rows[rows["resource"] == zone]
        return rows.groupby("participant")["mwh"].sum()

    def events(self, generator: str) -> list[tuple[date, str, float]]:
        return [event[1:] for event in self._events if event[0] == generator]

    @cached_property
    def _events(self) -> list[tuple[str, date, str, float]]:
        rows = self.tables["service_events"]
        rows = rows.assign(
            kind=rows["kind"].mask(self._misses_request(rows), "steady_state_failure")
        )
        rows = rows.sort_values(["interval_start", "kind"])
        days = rows["interval_start"].dt.tz_convert(self.timezone).dt.date
        return list(
            zip(rows["generator"], days, rows["kind"], rows["replacement_cost"], strict=True)
        )

    def _misses_request(self, events: pd.DataFrame) -> pd.Series:
        """ASM 3.4: it is not near what was asked, or near its capability if asked for all."""
        tested = self.tables["voltage_support"].set_index("generator")["mvar"]
        capability, asked = (
            events["generator"].map(tested).astype(float),
            events["requested_mvar"].abs(),
        )
        given = events["delivered_mvar"].mask(events["requested_mvar"] < 0, lambda mvar: -mvar)
        off = (given - asked).abs() - self.tariff["voltage_support.tolerance"] * asked
        short = self.tariff["voltage_support.least_of_capability"] * capability - given
        missed_mvar = short.where(asked >= capability, off).round(PLACES)
        return (events["kind"] == "reactive_request") & (missed_mvar > 0)

    def condensing_h(self, generator: str, days: Sequence[date]) -> float:
        """ASM 3.3.2: the hours that it ran as a synchronous condenser, which no schedule shows."""
        rows = self.tables["service_events"]
        is_due = rows["interval_start"].dt.tz_convert(self.timezone).dt.date.isin(days)
        is_own = (rows["generator"] == generator) & (rows["kind"] == "condenser_run")
        return float(rows["hours"][is_own & is_due].sum())

    def owned(self, generator: str, days: Iterable[date]) -> dict[str, list[date]]:
        """These days, by who had the generator. It is no one's on a day that does not list it."""
        rows = self.tables["generators"] if self.owners is None else self.owners
        rows, found = rows[rows["generator"] == generator], defaultdict(list)
        for day in days:
            for owner in rows["participant"][[d == day for d in rows.get("market_day", [day])]]:
                found[owner].append(day)
        return found

    def line(self, owner: str, generator: str, quantity: float, rate: float, unit: str) -> Lines:
        figures = {"quantity": round(quantity, PLACES), "rate": round(rate, PLACES), "unit": unit}
        made = pd.DataFrame([{"participant": owner, "resource": generator, **figures}])
        made["amount"] = cents(made["quantity"].to_numpy(), made["rate"].to_numpy())
        return made[made["amount"] != 0]

    def payments(self, charge: str, generator: str, made: Lines) -> pd.Series:
        """Dollars by month, this one included, where they were positive."""
        rows = stacked([self.earlier, made.assign(month=self.name)])
        rows = rows[
            (rows["charge"] == charge) & (rows["resource"] == generator) & (rows["amount"] > 0)
        ]
        return rows.groupby("month")["amount"].sum() / 100
