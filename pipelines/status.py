"""Whether what the lake holds for a day is whole, hangs together, and matches the case."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from datetime import date

import pandas as pd
from bidtobill.assets.snapshots import SNAPSHOTS
from bidtobill.assets.timeline import TIMELINE
from bidtobill.formats.case.case import Case
from bidtobill.formats.case.snapshot import take_snapshot
from bidtobill.formats.lake.ahead import WITHHELD, Ahead
from bidtobill.formats.lake.day import LakeDay, failed_checks
from bidtobill.formats.lake.software import software
from bidtobill.formats.lake.step import Step
from bidtobill.formats.lake.store import Artifact
from bidtobill.market.errors import BadInput
from bidtobill.market.inputs import until_in

ASSETS = list(TIMELINE.assets)


@dataclass(frozen=True)
class DayStatus(LakeDay):
    assets: Sequence[str] = tuple(ASSETS)

    def edited(self) -> list[str]:
        """Snapshots that the case, with the settings that each was run with, no longer gives."""
        names = []
        for name in filter(self.stored.__contains__, SNAPSHOTS):
            overridden = self.stored[name].hashes("set")
            case = Case(self.case.path, overridden) if overridden else copy(self.case)
            case.until = until_in(self.stored[name])
            try:
                names += [name] if self._snapshot_differs(case, name) else []
            except BadInput:
                names.append(name)
        return names

    def seams(self) -> list[str]:
        """Steps that opened from something other than what the day before now holds, or saw
        another day after."""
        seams = []
        for step in TIMELINE:
            if (last := step.carried) in self.stored:
                before = self.lake.read(last, str(self.case.day(self.day).plus(-1)))
                opened_from = self.stored[last].hashes("carried").get(last)
                seams += [step.name] if before is not None and before.version != opened_from else []
        # Where blocks meet, the seam is named on the later day.
        return seams + [
            step.name
            for step in TIMELINE
            if step.name not in seams
            and self._saw_another_tomorrow(step)
            and WITHHELD not in self.stored[step.names[-1]].hashes("ahead").values()
        ]

    def _saw_another_tomorrow(self, step: Step) -> bool:
        last = self.stored.get(step.names[-1])
        return last is not None and Ahead.of(self.case, self.day, step.looks_ahead_at).differs_from(
            last
        )

    def failures(self) -> list[str]:
        said = [
            f"{name} failed its check {check}"
            for name, artifact in self.stored.items()
            for check in failed_checks(artifact["checks"])
        ]
        return said + self.lake.failures(str(self.day))

    def due(self, steps: list[Step]) -> list[Step]:
        """Of these steps, those that are not current, and every one that follows from them."""
        redone: set[str] = set(self.mixed())
        seams, due = self.seams(), []
        for step in steps:
            names = step.names
            if (
                step.name in seams
                or self._saw_another_tomorrow(step)
                or redone & {*names, *step.needs}
                or not all(self._is_sound(name) for name in names)
                or (step.name in SNAPSHOTS and self._snapshot_differs(self.case, step.name))
            ):
                redone |= set(names)
                due.append(step)
        return due

    def summary(self) -> dict[str, object]:
        failures, edited, mixed = self.failures(), self.edited(), self.mixed()
        if failures:
            status, detail = "failed", failures[0]
        elif edited:
            status, detail = "stale", f"the case has changed since {edited[0]} was taken"
        elif mixed:
            status, detail = "stale", f"{mixed[0]} was made from other inputs"
        elif "ledger" in self.stored:
            status, detail = "done", None
        elif "rt_dispatch" in self.stored and (until := until_in(self.stored["rt_inputs"])):
            status, detail = (
                "partial",
                f"real time has run to {self.case.day(self.day).local(until)}",
            )
        elif self.stored:
            status, detail = "partial", f"it has run through {list(self.stored)[-1]}"
        else:
            status, detail = "missing", None
        seam = ", ".join(self.seams()) or None
        return {"market_day": self.day, "status": status, "seam": seam, "detail": detail}

    def _is_sound(self, name: str) -> bool:
        artifact = self.stored.get(name)
        return (
            artifact is not None
            and artifact.hashes("version") == {n: version for _, n, version in software()}
            and not artifact.altered()
            and not failed_checks(artifact["checks"])
        )

    def _snapshot_differs(self, case: Case, name: str) -> bool:
        now = Artifact(take_snapshot(case, SNAPSHOTS[name], self.day).stored())
        return now.version != self.stored[name].version


def calendar(case: Case, first: date | None, last: date | None) -> pd.DataFrame:
    """A row for each day; by default, from the first day that was run to the last."""
    lake = case.lake
    tried = sorted({*lake.days("da_inputs"), *lake.failed_days()})
    begin, end = first or min(tried, default=None), last or max(tried, default=first)
    days = pd.date_range(begin, end).date if begin and end else []
    rows = [DayStatus(case, day).summary() for day in days]
    return pd.DataFrame(rows, columns=["market_day", "status", "seam", "detail"])
