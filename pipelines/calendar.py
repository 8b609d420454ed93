"""The status of many days at once.

What is slow to find out about a day is kept in `CASE/.status`, under a hash of all that it depends
on. Only `status` reads those files, and they can be deleted.
"""

import hashlib
import json
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cache, cached_property
from typing import Any, TypeVar

import pandas as pd
from bidtobill.assets.snapshots import SNAPSHOTS
from bidtobill.assets.timeline import TIMELINE
from bidtobill.formats.case.case import Case
from bidtobill.formats.case.fingerprints import Fingerprints, file_states
from bidtobill.formats.case.history import RECENT_DAYS, history_days
from bidtobill.formats.files import replacing
from bidtobill.formats.lake.past import changed_since_adopted
from bidtobill.formats.lake.software import software
from bidtobill.formats.lake.step import Asset, Step
from bidtobill.formats.lake.store import Lake, Lineage, Stored, parse_lineage
from bidtobill.formats.lake.versions import recorded_days
from bidtobill.market.clock import days_between
from bidtobill.market.tables import CASE_TABLES
from bidtobill.pipelines.status import UNREADABLE, DayStatus

T = TypeVar("T")
COLUMNS = ["market_day", "status", "seam", "detail", "other_software"]
_FORECAST_DAYS = 7
_LONGEST_MONTH = 31
_FEW_DAYS = timedelta(days=2)


def calendar(case: Case, first: date | None, last: date | None) -> pd.DataFrame:
    """A row for each day; by default, from the first day that was run to the last."""
    if first is None or last is None:
        tried = sorted({*case.lake.days("da_inputs"), *case.lake.failed_days()})
        known = [date.fromisoformat(day) for day in tried if len(day) == len("YYYY-MM-DD")]
        first = first or min(known, default=None)
        last = last or max(known, default=first)
    days = days_between(first, last) if first and last else []
    survey = Survey(case, last or date.min, file_states(case))
    rows = [survey.summary(day) for day in days]
    survey.save()
    return pd.DataFrame(rows, columns=COLUMNS)


def note_status(case: Case, day: date, states: list[tuple[object, ...]]) -> None:
    """For a run, which has just read the case: so that `status` will not have to.

    It can afford to for a case's first few days.
    """
    if case.lake.read("da_inputs", str(day - _FEW_DAYS)) is None:
        return
    survey = Survey(case, day, states)
    survey.answer_all(day)
    survey.save()


@dataclass
class _Notes:
    """Of one day. `answers` has, for each question, the hash of its terms and then its answer."""

    stamp: str
    lineage: dict[str, Lineage]
    answers: dict[str, list[Any]] = field(default_factory=dict)


class _NotedLake(Lake):
    """It reads each day's lineage once, and from the day's notes while those are of these files."""

    def __init__(self, lake: Lake) -> None:
        self.root, self.block, self.drafts = lake.root, None, {}
        self.unsaved: set[str] = set()
        self.notes = cache(self._notes)
        self.read = cache(self._read)  # type: ignore[method-assign]

    def _read(self, asset: str, key: str) -> Stored | None:
        lineage = self.notes(key).lineage.get(asset, {})
        return Stored(self, asset, key, lineage) if asset in lineage.get("self", ()) else None

    def _notes(self, day: str) -> _Notes:
        contents = {}
        with (
            suppress(FileNotFoundError),
            os.scandir(self.place("lineage", day, "any").parent) as files,
        ):
            for file in (file for file in files if file.name.endswith(".parquet")):
                with open(file, "rb", buffering=0) as opened:  # noqa: PTH123
                    contents[file.name.removesuffix(".parquet")] = opened.read()
        stamp = hashlib.sha256(
            b"".join(n.encode() + contents[n] for n in sorted(contents))
        ).hexdigest()
        with suppress(OSError, ValueError, TypeError):
            notes = _Notes(**json.loads((self.root.parent / ".status" / day).read_bytes()))
            if notes.stamp == stamp:
                return notes
        self.unsaved |= {day} if contents else set()
        return _Notes(stamp, {name: parse_lineage(content) for name, content in contents.items()})


class Survey:
    """Days up to `last`. Nothing is saved if the case's files have changed since `states`."""

    def __init__(self, case: Case, last: date, states: list[tuple[object, ...]]) -> None:
        self.lake, self._last, self._states = _NotedLake(case.lake), last, states
        self.case = case.seen_in(self.lake)
        self.changed_since_adopted = cache(lambda *which: changed_since_adopted(self.lake, *which))
        # Days that are alike share their answers.
        self._shared: dict[str, Any] = {}

    def summary(self, day: date) -> dict[str, object]:
        return _Surveyed(self.case, day, survey=self).summary()

    def answer_all(self, day: date) -> None:
        status = _Surveyed(self.case, day, survey=self)
        with suppress(*UNREADABLE):
            for asset in status.stored:
                status.failed_checks(asset)
            # The forecast's years of history would take longer to note than the day took.
            for step in TIMELINE:
                if step.name in SNAPSHOTS and step.name in status.stored:
                    status.edits_as_run(step)

    def answer(self, day: date, question: str, terms: object, find: Callable[[], T]) -> T:
        answers = self.lake.notes(str(day)).answers
        digest = hashlib.sha256(f"{question} {terms} {software()[0]}".encode()).hexdigest()
        if question not in answers or answers[question][0] != digest:
            if digest not in self._shared:
                self._shared[digest] = find()
            answers[question] = [digest, self._shared[digest]]
            self.lake.unsaved.add(str(day))
        return answers[question][1]

    def save(self) -> None:
        with suppress(OSError):
            for day in self.lake.unsaved if file_states(self.case) == self._states else ():
                with replacing(self.case.path / ".status" / day) as temporary:
                    temporary.write_text(json.dumps(vars(self.lake.notes(day))))

    @cached_property
    def recorded_days(self) -> list[str]:
        return recorded_days(self.lake.root)

    @cached_property
    def fingerprints(self) -> Callable[[str], Fingerprints]:
        """By the snapshot, or else for the forecast's history."""
        return cache(lambda name: Fingerprints(self.case, _reach(self.case, name), self._last))


def _reach(case: Case, step: str) -> dict[str, tuple[int | None, int]]:
    """How many days before and after its own a step can read of each table."""
    back = RECENT_DAYS if step in SNAPSHOTS else history_days(case) + _LONGEST_MONTH
    history: dict[str, tuple[int | None, int]] = {
        "actual_load": (back, 0),
        "weather": (back, _FORECAST_DAYS),
        "hourly_weather": (back, _FORECAST_DAYS),
    }
    if step not in SNAPSHOTS:
        return history
    # A table's rows are checked against standing ones in others, such as the generators.
    reach: dict[str, tuple[int | None, int]] = {
        name: (None if name.endswith("events") else 0, table.days_after)
        for name, table in CASE_TABLES.items()
        if SNAPSHOTS[step] in table.snapshots or "interval_start" not in table.names
    }
    if case.config.settings.open_from_actual:
        history |= {"actual_output": (1, 0), "events": (None, 0)}
    return reach | history if SNAPSHOTS[step] == "day_ahead" else reach


@dataclass(frozen=True)
class _Surveyed(DayStatus):
    survey: Survey = field(kw_only=True)

    def failed_checks(self, asset: str) -> list[str]:
        if (digest := self.stored[asset].hashes("output").get("checks")) is None:
            return []
        find = super().failed_checks
        return self.survey.answer(self.day, f"checks {asset}", digest, lambda: find(asset))

    def edits_as_run(self, step: Step) -> list[str]:
        if step.name not in SNAPSHOTS and not self._has_learnt(step):
            return []
        read = [self.stored[name] for name in (*SNAPSHOTS, step.names[0]) if name in self.stored]
        own = [(a.version, a.hashes("set"), a.hashes("version")["code"]) for a in read]
        day = None if step.name in SNAPSHOTS else self.day
        terms = own, day, self.survey.fingerprints(step.name).on(self.day)
        find = super().edits_as_run
        return self.survey.answer(self.day, f"edits {step.name}", terms, lambda: find(step))

    def _has_learnt(self, step: Step) -> bool:
        is_recalled = any(recall.from_case for asset in step.assets for recall in asset.recalls)
        return is_recalled and "input_load_history" in self.stored.get("da_inputs", ())

    def recalls_otherwise(self, step: Step, asset: Asset) -> bool:
        find, terms = super().recalls_otherwise, (self.day, self.earlier_changes(asset))
        return self.survey.answer(
            self.day, f"recalls {asset.name}", terms, lambda: find(step, asset)
        )

    def recorded_days(self) -> list[str]:
        return self.survey.recorded_days

    def changed_since_adopted(self, asset: str, day: str) -> str | None:
        return self.survey.changed_since_adopted(asset, day)
