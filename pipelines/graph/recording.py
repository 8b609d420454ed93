"""Telling Dagster of the runs that the command line made without it."""

import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import dagster as dg
from bidtobill.assets.billing import MAKES
from bidtobill.assets.timeline import TIMELINE
from bidtobill.formats.case.case import Case
from bidtobill.pipelines.alerts import alert
from bidtobill.pipelines.graph.metadata import check_results, day_metadata, month_metadata
from bidtobill.pipelines.graph.site import Site
from bidtobill.pipelines.history import Note, note_files, read_note
from bidtobill.pipelines.instance import ABANDONED, OWN, OWN_RUN, case_tag, idle
from dagster._core.events import AssetMaterializationPlannedData, StepMaterializationData
from filelock import FileLock, Timeout

_JOB = "__ASSET_JOB"
_EVENT = dg.DagsterEventType
# A sensor must answer within a minute. What is left waits for its next tick.
_AT_MOST_S = 15


def record_notes(instance: dg.DagsterInstance, site: Site) -> None:
    """Oldest first, and only in the case's own instance."""
    case, deadline = site.open_case(), time.monotonic() + _AT_MOST_S
    if case_tag(instance, case.path) != OWN:
        return
    with suppress(Timeout), FileLock(case.path / ".dagster" / "record.lock", blocking=False):
        for path in note_files(case.path):
            if time.monotonic() > deadline:
                return
            if (note := read_note(path)) is not None and note.ended_at is None:
                with idle(case, note.partition) as is_idle:
                    if not is_idle:
                        continue
                    note = read_note(path)
            if note is not None:
                _record(instance, site, case, note)
            path.unlink()


def _record(instance: dg.DagsterInstance, site: Site, case: Case, note: Note) -> None:
    if note.ended_at is None:
        note.error = ABANDONED
        alert(case.config.name, note.partition, "run", ABANDONED)

    def report(kind: Any, at: float | None, **details: Any) -> None:
        event = dg.DagsterEvent(kind.value, _JOB, **details)
        instance.report_dagster_event(event, note.run_id, timestamp=at or note.began_at)

    if not instance.has_run(note.run_id):
        tags = {OWN_RUN: OWN, "dagster/partition": note.partition}
        selection = frozenset(map(site.key, note.assets))
        instance.add_run(dg.DagsterRun(_JOB, note.run_id, tags=tags, asset_selection=selection))
    report(_EVENT.RUN_START, note.began_at, message="Run from the command line.")
    for name in note.assets:
        for kind, data in _events(site, case, note, name):
            report(kind, note.ended_at, step_key=name, event_specific_data=data)
    ending = _EVENT.RUN_SUCCESS if note.error is None else _EVENT.RUN_FAILURE
    report(ending, note.ended_at, message=note.error)


def _events(site: Site, case: Case, note: Note, name: str) -> Iterator[tuple[Any, Any]]:
    """An asset that a later run has replaced is left to that run's record."""
    key, version = site.key(name), note.made.get(name)
    if name == "invoices":
        if note.error is None:
            metadata = month_metadata(MAKES, note.partition[: len("YYYY-MM")])
            made = dg.AssetMaterialization(key, metadata=metadata, partition=note.partition)
            yield _EVENT.ASSET_MATERIALIZATION, StepMaterializationData(made)
        return
    asset, stored = TIMELINE.assets.get(name), case.lake.read(name, note.partition)
    if stored is None:
        planned = AssetMaterializationPlannedData(key, note.partition)
        yield from [(_EVENT.ASSET_MATERIALIZATION_PLANNED, planned)] * (note.error is not None)
    elif asset and (stored.version == version or note.ended_at is None) and not stored.altered():
        made = dg.AssetMaterialization(
            key,
            metadata=day_metadata(site, asset, stored, case.config.timezone),
            partition=note.partition,
            tags={"dagster/data_version": stored.version},
        )
        yield _EVENT.ASSET_MATERIALIZATION, StepMaterializationData(made)
        for result in check_results(key, stored["checks"]):
            outcome = dg.AssetCheckEvaluation(
                key, str(result.check_name), result.passed, result.metadata, None, result.severity
            )
            yield _EVENT.ASSET_CHECK_EVALUATION, outcome
