"""Whether what the lake holds for a day is whole, hangs together, and matches the case."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from datetime import timedelta

import pyarrow as pa
from bidtobill.assets.snapshots import SNAPSHOTS
from bidtobill.assets.timeline import TIMELINE
from bidtobill.formats.case.case import Case
from bidtobill.formats.case.snapshot import take_snapshot
from bidtobill.formats.lake.ahead import WITHHELD, Ahead
from bidtobill.formats.lake.commit import undisturbed
from bidtobill.formats.lake.context import Context
from bidtobill.formats.lake.day import LakeDay, failed_checks
from bidtobill.formats.lake.earlier import hash_now
from bidtobill.formats.lake.past import as_adopted, changed_since_adopted
from bidtobill.formats.lake.software import is_other_software, software_name
from bidtobill.formats.lake.step import Asset, Recall, Step
from bidtobill.formats.lake.store import Lake
from bidtobill.formats.lake.versions import Damaged, recorded_days
from bidtobill.market.errors import BadInput
from bidtobill.market.inputs import until_in
from bidtobill.pipelines.edits import edited_tables
from bidtobill.pipelines.posted import kept_steps, posted_steps

ASSETS = list(TIMELINE.assets)
STANDS = "the posted market stands"
UNREADABLE = (OSError, pa.ArrowException, Damaged)
# No asset reads further back than the net-benefits floor's year.
_LONGEST_REACH = timedelta(days=400)


@dataclass(frozen=True)
class DayStatus(LakeDay):
    assets: Sequence[str] = tuple(ASSETS)

    def due(self, steps: list[Step]) -> list[Step]:
        """Of these steps, those that are not current, and every one that follows from them.

        A step is current if what it reads is unchanged, whichever software made it. One whose
        market is posted and final is not due.
        """
        redone, due, kept = set(self.mixed()), [], kept_steps(self.case, self.day)
        for step in (step for step in steps if step not in kept):
            if (
                redone & {*step.names, *step.needs}
                or not self.is_sound(step)
                or self._has_seam(step)
                or self._saw_another_tomorrow(step)
                or self._edits(self.case, step)
            ):
                redone |= set(step.names)
                due.append(step)
        return due

    def is_sound(self, step: Step) -> bool:
        """Other software may have had fewer assets in the step."""
        last = self.stored.get(step.names[-1])
        if last is None or not (is_other_software(last) or set(step.names) <= set(self.stored)):
            return False
        own = [name for name in step.names if name in self.stored]
        version = self.lake.recorded(str(self.day))
        if version and any(name in version.tables for name in {*step.names} - {*own}):
            return False
        return not any(self.stored[name].altered() or self.failed_checks(name) for name in own)

    def edited(self) -> dict[str, list[str]]:
        """By step, the tables that the case has changed, given the settings it was run with."""
        begun = (step for step in TIMELINE if step.names[0] in self.stored)
        return {step.name: tables for step in begun if (tables := self.edits_as_run(step))}

    def edits_as_run(self, step: Step) -> list[str]:
        if not any(asset.reads_case for asset in step.assets):
            return []
        snapshot = self.stored.get(step.name if step.name in SNAPSHOTS else step.needs[0])
        overridden = {} if snapshot is None else snapshot.hashes("set")
        is_same = overridden == {name: str(value) for name, value in self.case.overridden.items()}
        try:
            case = (
                copy(self.case) if is_same else Case(self.case.path, overridden).seen_in(self.lake)
            )
            case.until = until_in(snapshot) if snapshot and snapshot.is_partial else None
            return self._edits(case, step)
        except BadInput as error:
            return [error.faults[0].file or "case.toml"]

    def seams(self) -> list[str]:
        """Steps that took from another day something other than what it now holds."""
        # Where blocks meet, the seam is named on the later day.
        return [
            step.name
            for step in TIMELINE
            if self._has_seam(step)
            or (
                self._saw_another_tomorrow(step)
                and WITHHELD not in self.stored[step.names[-1]].hashes("ahead").values()
            )
        ]

    def failed_checks(self, asset: str) -> list[str]:
        return failed_checks(self.stored[asset]["checks"])

    def failures(self) -> list[str]:
        # A commit that is under way looks like a loss.
        if (self.lost() or self.missing()) and (lost := undisturbed(self.case.path, self._losses)):
            return lost
        said = [
            f"{n} failed its check {check}" for n in self.stored for check in self.failed_checks(n)
        ]
        return said + self.lake.failures(str(self.day))

    def _losses(self) -> list[str]:
        now = LakeDay(
            self.case.seen_in(Lake(self.case.path, self.lake.block)), self.day, self.assets
        )
        return now.lost() or now.missing()

    def summary(self) -> dict[str, object]:
        try:
            (status, detail), seams = self._standing(), self.seams()
        except UNREADABLE:
            status, detail, seams = "failed", "some of its tables cannot be read", []
        others = {
            software_name(a.hashes("version")) for a in self.stored.values() if is_other_software(a)
        }
        return {
            "market_day": self.day,
            "status": status,
            "seam": ", ".join(seams) or None,
            "detail": detail,
            "other_software": "; ".join(sorted(others)) or None,
        }

    def _standing(self) -> tuple[str, str | None]:
        if failures := self.failures():
            return "failed", failures[0]
        edited, mixed, said = self.edited(), self.mixed(), None
        is_final = edited and self.case.config.settings.final_postings
        final = [step.name for step in posted_steps(self.case, self.day)] if is_final else []
        for step, tables in edited.items():
            said = f"the case has changed since {step} was taken ({', '.join(tables)})"
            if step not in final:
                return "stale", said
        said = said and f"{said}; {STANDS}"
        if mixed:
            return "stale", f"{mixed[0]} was made from other inputs"
        if "ledger" in self.stored:
            return "done", said
        if "rt_dispatch" in self.stored and (until := until_in(self.stored["rt_inputs"])):
            reached = f"real time has run to {self.case.day(self.day).local(until)}"
        elif self.stored:
            reached = f"it has run through {list(self.stored)[-1]}"
        else:
            return "missing", None
        return "partial", "; ".join(filter(None, (reached, said)))

    def _edits(self, case: Case, step: Step) -> list[str]:
        """What the step read of the case, and the case no longer gives."""
        edits, own = self._differences(case, step), self.stored.get(step.names[0])
        if edits and own is not None and not {"given", "recalled"} & own.lineage.keys():
            case = copy(case)
            case.averages_rows, case.held = True, {}
            return self._differences(case, step) if step.phase == "day-ahead" else edits
        return edits

    def _differences(self, case: Case, step: Step) -> list[str]:
        if step.name in SNAPSHOTS:
            now = take_snapshot(case, SNAPSHOTS[step.name], self.day)
            siblings = [self.stored[n] for n in SNAPSHOTS if n != step.name and n in self.stored]
            return edited_tables(now, self.stored[step.name], siblings)
        return [
            recall.name
            for asset in step.assets
            for recall in asset.recalls
            if recall.from_case
            and self._can_recall(asset)
            and (then := self._recorded(asset, recall)) is not None
            and then != self._recalled(case, step, asset, recall)
        ]

    def _has_seam(self, step: Step) -> bool:
        if (last := step.carried) in self.stored:
            before = self.lake.read(last, str(self.day - timedelta(days=1)))
            if before is not None and before.version != self.stored[last].hashes("carried").get(
                last
            ):
                return True
        return any(
            self.recalls_otherwise(step, asset)
            for asset in step.assets
            if any(not recall.from_case for recall in asset.recalls)
            and self._can_recall(asset)
            and self.earlier_changes(asset)
        )

    def earlier_changes(self, asset: Asset) -> dict[str, str]:
        """Its reads of earlier days that would now give something else, with their new hashes."""
        own = self.stored[asset.name]
        if "recalled" not in own.lineage:
            return self._changed_since_adopted(asset)
        now = {read: hash_now(self.lake, read) for read in own.hashes("earlier")}
        return {
            read: digest for read, digest in now.items() if digest != own.hashes("earlier")[read]
        }

    def _changed_since_adopted(self, asset: Asset) -> dict[str, str]:
        """The first release noted no such reads, so any change within reach may be one."""
        first, last = str(self.day - _LONGEST_REACH), str(self.day)
        return {
            f"{name} {day}": digest
            for day in self.recorded_days()
            if first <= day < last
            for name in asset.looks_back_at
            if (digest := self.changed_since_adopted(name, day))
        }

    def recorded_days(self) -> list[str]:
        return sorted({*recorded_days(self.lake.root), *self.lake.drafts})

    def changed_since_adopted(self, asset: str, day: str) -> str | None:
        return changed_since_adopted(self.lake, asset, day)

    def recalls_otherwise(self, step: Step, asset: Asset) -> bool:
        then = self.case.seen_in(as_adopted(self.lake, str(self.day)))
        try:
            return any(
                (self._recorded(asset, recall) or self._recalled(then, step, asset, recall))
                != self._recalled(self.case, step, asset, recall)
                for recall in asset.recalls
                if not recall.from_case
            )
        except BadInput:  # What it read has been pruned.
            return True

    def _can_recall(self, asset: Asset) -> bool:
        return asset.name in self.stored and "da_inputs" in self.stored

    def _recorded(self, asset: Asset, recall: Recall) -> str | None:
        own = self.stored[asset.name]
        return own.hashes("recalled").get(recall.name) or recall.unrecorded(own)

    def _recalled(self, case: Case, step: Step, asset: Asset, recall: Recall) -> str:
        context = Context(TIMELINE, step, case, self.day)
        context.asset = asset
        return context.recalled(recall)

    def _saw_another_tomorrow(self, step: Step) -> bool:
        last = self.stored.get(step.names[-1])
        if last is None or "ahead" not in last.lineage:
            return False
        return Ahead.of(self.case, self.day, step.looks_ahead_at).differs_from(last)
