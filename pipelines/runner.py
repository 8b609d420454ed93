"""Running days and months in this process."""

import ctypes
import gc
import platform
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import date
from functools import partial

import pyarrow as pa
from bidtobill.assets.snapshots import SNAPSHOTS
from bidtobill.assets.timeline import THROUGH, TIMELINE, steps_in
from bidtobill.formats.case.case import Case
from bidtobill.formats.case.fingerprints import file_states
from bidtobill.formats.case.snapshot import take_snapshot
from bidtobill.formats.lake.ahead import Ahead
from bidtobill.formats.lake.software import is_other_software
from bidtobill.formats.lake.step import Step
from bidtobill.formats.lake.store import Artifact
from bidtobill.formats.lake.views import write_catalog
from bidtobill.market.clock import month_of
from bidtobill.market.errors import Notice, RunFailed
from bidtobill.pipelines.alerts import alert, alert_if_late, alerting
from bidtobill.pipelines.calendar import note_status
from bidtobill.pipelines.execute import (
    attempt,
    issue_invoices,
    revising,
    run_step,
    standing,
    warm_up,
)
from bidtobill.pipelines.history import INTERRUPTED, is_watched, noted
from bidtobill.pipelines.interrupts import interruptible
from bidtobill.pipelines.posted import kept_steps, require_reason, require_unfinished
from bidtobill.pipelines.status import DayStatus

Progress = Callable[[date, Step, float], None]


def run_days(
    case: Case, days: Sequence[date], through: str, progress: Progress, alone: bool = True
) -> None:
    """Run the days in order. All their inputs are validated before the lake is touched.

    Steps that are current are skipped, and each day changes in one step, when its last one ends.
    A block is not `alone`: other processes are at work on the days that follow it.
    """
    case.afresh, case.blind_on = case.intent.force, None if alone else days[-1]
    steps, states = steps_in(*THROUGH[through]), file_states(case)
    validate(case, days, steps)
    warm_up(case, steps)
    current = days[0]
    failure: tuple[date, RunFailed] | None = None
    with (
        _materializer(case, days[-1], lambda step, share: progress(current, step, share)) as run,
        _OpenDays(case) as opened,
    ):
        for current, own in in_timeline_order(case, days, steps):
            if failure and current >= failure[0]:
                break
            opened.begin(current)
            try:
                if due := _due(case, current, own, alone and len(days) == 1):
                    run([name for step in due for name in step.names], str(current))
            except RunFailed as error:
                # A day that does not clear still lets the one before it be dispatched.
                if failure or own[0] is not steps[0]:
                    raise
                failure = current, error
                opened.end(current, error)
                continue
            for step in own:
                case.lake.note_failure(str(current), step.name, None)
            if own[-1] is _steps_on(case, current, steps)[-1]:
                opened.end(current)
                write_catalog(case.lake.root)
                note_status(case, current, states)
            if own[-1] not in due:
                progress(current, own[-1], 1)
            if len(days) > 1:
                _release_memory()
    case.held = {}
    if failure:
        raise failure[1]


class _OpenDays(ExitStack):
    """The days being revised. They overlap, and so do not end in the order of a stack."""

    def __init__(self, case: Case) -> None:
        super().__init__()
        self._case, self._days = case, dict[date, ExitStack]()

    def begin(self, day: date) -> None:
        if day not in self._days:
            self._days[day] = self.enter_context(ExitStack())
            self._days[day].enter_context(revising(self._case, day))

    def end(self, day: date, error: Exception | None = None) -> None:
        self._days.pop(day).__exit__(None if error is None else type(error), error, None)


def _due(case: Case, day: date, steps: list[Step], is_alone: bool) -> list[Step]:
    _hold(case, day, steps)
    kept = [step for step in kept_steps(case, day) if step in steps]
    for step in kept:
        standing(case, day, step)
    status = DayStatus(case, day)
    due = steps if case.intent.force else status.due(steps)
    _say_if_damaged(status, due)
    if due or not is_alone or kept or case.until is not None:
        return due
    case.afresh = _would_repeat(status)
    return steps if case.afresh else []


def _say_if_damaged(status: DayStatus, due: list[Step]) -> None:
    """Making a table again leaves no other trace that it had been edited or lost."""
    names = (name for step in due for name in step.names if name in status.stored)
    if faults := [fault for name in names for fault in status.stored[name].damage()]:
        message = f"{status.day} is damaged, so this run makes part of it again: {faults[0]}."
        warnings.warn(message, Notice, stacklevel=2)


def _would_repeat(status: DayStatus) -> bool:
    """A single day that is current is made again, but only from just what it was made from."""
    case, stored = status.case, status.stored
    taken = {kind: Artifact(inputs.stored()).version for (kind, _), inputs in case.held.items()}
    return (
        not any(map(is_other_software, stored.values()))
        and all(stored[n].version == taken[kind] for n, kind in SNAPSHOTS.items() if kind in taken)
        and all(
            stored[step.names[-1]].hashes("ahead")
            == Ahead.of(case, status.day, step.looks_ahead_at).hashes
            for step in TIMELINE
            if step.names[-1] in stored
        )
    )


def in_timeline_order(
    case: Case, days: Sequence[date], steps: list[Step]
) -> Iterator[tuple[date, list[Step]]]:
    """Tomorrow clears and posts while today is still being dispatched."""
    waiting: list[tuple[date, list[Step]]] = []
    for day in days:
        own = _steps_on(case, day, steps)
        before = [step for step in own if step.phase in THROUGH["day-ahead"]]
        yield day, own if len(days) == 1 else before
        yield from waiting
        waiting = [(day, own[len(before) :])] if len(days) > 1 and own != before else []
    yield from waiting


def _steps_on(case: Case, day: date, steps: list[Step]) -> list[Step]:
    """As far as the clock allows: a day settles once it has ended."""
    if case.until is None or case.until >= case.day(day).end:
        return steps
    phases = THROUGH["real-time" if case.until > case.day(day).start else "day-ahead"]
    return [step for step in steps if step.phase in phases]


def _release_memory() -> None:
    """Allocators keep what a day freed, in pieces that the next day cannot all use."""
    gc.collect()
    pa.default_memory_pool().release_unused()
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)


def validate(case: Case, days: Sequence[date], steps: list[Step]) -> None:
    for day in days:
        require_unfinished(case, day)
        require_reason(case, day, steps)
        _hold(case, day, _steps_on(case, day, steps))


def _hold(case: Case, day: date, steps: list[Step]) -> None:
    kept = kept_steps(case, day)
    kinds = [SNAPSHOTS[s.name] for s in steps if s.name in SNAPSHOTS and s not in kept]
    case.held = {(kind, day): take_snapshot(case, kind, day) for kind in kinds}


def bill(case: Case, month: str) -> None:
    first = date.fromisoformat(f"{month}-01")
    with case.lake.lock(month), _materializer(case, first, lambda step, share: None) as run:
        run(["invoices"], str(first))


@contextmanager
def _materializer(
    case: Case, last_day: date, progress: Callable[[Step, float], None]
) -> Iterator[Callable[[list[str], str], None]]:
    with interruptible(), ExitStack() as stack:
        if is_watched(case.path):
            from bidtobill.pipelines.watched import through_dagster

            materialize = stack.enter_context(through_dagster(case, last_day, progress))
        else:
            materialize = partial(_unwatched, case, progress)

        def run(assets: list[str], key: str) -> None:
            try:
                materialize(assets, key)
            except KeyboardInterrupt:
                alert(case.config.name, key, "run", INTERRUPTED)
                raise

        yield run


def _unwatched(
    case: Case, progress: Callable[[Step, float], None], assets: list[str], key: str
) -> None:
    day = date.fromisoformat(key)
    with noted(case.path, key, assets) as note:
        if "invoices" in assets:
            issue_invoices(case, month_of(day))
        for step in (step for step in TIMELINE if step.names[0] in assets):
            with alerting(case.config.name, day, step.name), attempt(case, day, step):
                # The steps before it may have given what they gave last time.
                is_due = case.afresh or DayStatus(case, day).due([step])
                for stored in run_step(case, day, step, partial(progress, step)) if is_due else ():
                    note.made[stored.asset] = stored.version
                    alert_if_late(case.config.name, stored)
            progress(step, 1)
