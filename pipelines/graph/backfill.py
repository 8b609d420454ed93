"""Keeping the days of a Dagster backfill in order.

Dagster cannot draw an edge from yesterday's pass 6 to today's pass 1A: it takes that for a cycle.
It queues a backfill's days oldest first, but a wider queue starts several at once, and a relaunch
from failure can start a later one first. So a step sees to the days before it by itself.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta

import dagster as dg
from bidtobill.assets.timeline import TIMELINE
from bidtobill.formats.case.case import Case
from bidtobill.formats.lake.ahead import FAILED
from bidtobill.formats.lake.record import Run
from bidtobill.formats.lake.step import Step
from bidtobill.market.errors import BadInput, RunFailed
from bidtobill.pipelines.execute import attempt, revising, run_step
from bidtobill.pipelines.graph.site import Site
from bidtobill.pipelines.status import DayStatus

_BACKFILL, _PARTITION = "dagster/backfill", "dagster/partition"
_ENDED_BADLY = [dg.DagsterRunStatus.FAILURE, dg.DagsterRunStatus.CANCELED]


@dataclass(frozen=True)
class Backfill:
    instance: dg.DagsterInstance
    site: Site
    backfill_id: str
    began_at: float
    # Whether it is to make an asset for a day.
    covers: Callable[[dg.AssetKey, str], bool]

    @classmethod
    def of(cls, context: dg.AssetExecutionContext, site: Site) -> "Backfill | None":
        backfill_id = context.run.tags.get(_BACKFILL)
        if backfill_id is None or (record := context.instance.get_backfill(backfill_id)) is None:
            return None
        if record.is_asset_backfill:
            target = record.get_asset_backfill_data(context.repository_def.asset_graph)
            days = target.target_subset.partitions_subsets_by_asset_key
        else:
            keys = context.job_def.asset_layer.executable_asset_keys
            days = dict.fromkeys(keys, record.partition_names or ())
        return cls(
            context.instance,
            site,
            backfill_id,
            record.backfill_timestamp,
            lambda key, day: day in days.get(key, ()),
        )

    def make_days_before(self, case: Case, day: date, step: Step) -> None:
        """Make what the step needs of the backfill's earlier days. Refuse if one of them failed.

        Those days' own runs then find their steps current, and only report them.
        """
        if not any(map(step.earlier_days, step.assets)):
            return
        steps = TIMELINE.steps[: TIMELINE.steps.index(step) + 1]
        needed = {name for s in steps for asset in s.assets for name in s.earlier_days(asset)}
        pending: list[date] = []
        while lacking := self._lacking(needed, other := day - timedelta(len(pending) + 1)):
            if self._failed(lacking, other):
                raise dg.Failure(f"{day} follows {other}, which failed in this backfill")
            pending.append(other)
        if step.looks_ahead_at:
            _mend(case, day - timedelta(len(pending) + 1), step)
        last = max(n for n, s in enumerate(TIMELINE) if needed & set(s.names))
        for other in reversed(pending):
            try:
                self._make(case, other, TIMELINE.steps[: last + 1])
            except (BadInput, RunFailed) as error:
                raise dg.Failure(f"{day} follows {other}, which failed: {error}") from None

    def make_day_after(self, case: Case, day: date, step: Step) -> None:
        """Make what the step reads of the next day. If that fails, this day goes on without."""
        tomorrow = day + timedelta(days=1)
        if self._lacking(set(step.looks_ahead_at), tomorrow):
            last = max(n for n, s in enumerate(TIMELINE) if set(step.looks_ahead_at) & set(s.names))
            with suppress(BadInput, RunFailed):
                self._make(case, tomorrow, TIMELINE.steps[: last + 1])

    def _make(self, case: Case, day: date, steps: tuple[Step, ...]) -> None:
        for step in steps:
            if any(self.covers(self.site.key(name), str(day)) for name in step.names):
                self.make_day_after(case, day, step)
                with attempt(case, day, step, Run(self.backfill_id)):
                    if DayStatus(case, day).due([step]):
                        list(run_step(case, day, step))

    def _lacking(self, assets: set[str], day: date) -> set[dg.AssetKey]:
        """Those that it is to make for the day, and has not yet."""
        return {
            key
            for key in map(self.site.key, assets)
            if self.covers(key, str(day))
            and not self.instance.fetch_materializations(
                dg.AssetRecordsFilter(key, [str(day)], self.began_at),
                limit=1,
            ).records
        }

    def _failed(self, keys: set[dg.AssetKey], day: date) -> bool:
        tags = {_BACKFILL: self.backfill_id, _PARTITION: str(day)}
        runs = self.instance.get_runs(dg.RunsFilter(statuses=_ENDED_BADLY, tags=tags))
        return any(not run.asset_selection or keys & set(run.asset_selection) for run in runs)


def _mend(case: Case, day: date, first: Step) -> None:
    """A day that was dispatched while the next had failed is run again, once that has cleared."""
    stored = DayStatus(case, day).stored
    if first.carried in stored and FAILED in stored[first.carried].hashes("ahead").values():
        with revising(case, day):
            for step in TIMELINE.steps[TIMELINE.steps.index(first) :]:
                with attempt(case, day, step):
                    if step.names[0] in stored and DayStatus(case, day).due([step]):
                        list(run_step(case, day, step))
