"""A block of days on Dagster's Celery executor. A day whose worker is lost is run again."""

import json
import multiprocessing
import os
import time
import uuid
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any

import dagster as dg
import redis
from bidtobill.assets.timeline import THROUGH, assets_in, steps_in
from bidtobill.formats.case.case import Case, Intent
from bidtobill.formats.lake.commit import finish_commits
from bidtobill.formats.lake.store import Block
from bidtobill.market.errors import RunFailed
from bidtobill.pipelines.blocks import end_with_parent
from bidtobill.pipelines.cluster.services import BROKER_VARIABLE, addresses, cluster_home
from bidtobill.pipelines.definitions import definitions
from bidtobill.pipelines.execute import warm_up
from bidtobill.pipelines.graph.site import Site
from bidtobill.pipelines.runner import in_timeline_order
from bidtobill.pipelines.status import DayStatus
from dagster_celery import celery_executor
from filelock import FileLock, Timeout

_ATTEMPTS = 4
# With no step holding the day and none waiting in the queue for this long, a step has been lost.
_LOST_AFTER_S = 20
_ATTEMPT = "bidtobill/attempt"


def run_on_cluster(
    path: Path,
    settings: dict[str, Any],
    block: Block | None,
    days: list[date],
    through: str,
    intent: Intent,
) -> None:
    os.environ.update(addresses(path))
    case, steps, home = (
        Case(path, settings, block, intent),
        steps_in(*THROUGH[through]),
        cluster_home(path),
    )
    with FileLock(home / "open.lock"):
        instance = dg.DagsterInstance.from_config(str(home))
    case.blind_on = days[-1]
    warm_up(case, steps)
    terms = json.dumps([str(path), settings, block and vars(block), str(days[-1]), vars(intent)])
    for day, own in in_timeline_order(case, days, steps):
        is_forced = intent.force
        for attempt in range(_ATTEMPTS + 1):
            with case.lake.lock(str(day)):
                finish_commits(case.path)
                due = own if is_forced else DayStatus(case, day).due(own)
            if not due:
                break
            if attempt == _ATTEMPTS:
                raise RunFailed(f"{day} lost its worker {attempt} times")
            assets = [name for step in due for name in step.names]
            is_forced &= not _attempt(instance, case, terms, day, assets)


@cache
def cluster_job(terms: str) -> dg.JobDefinition:
    """The same assets as anywhere else. Each worker builds them again from `terms`."""
    path, settings, block, last, intent = json.loads(terms)
    case = Case(path, settings, block and Block(**block), Intent(**intent))
    case.blind_on = date.fromisoformat(last)
    built = definitions(Site(lambda: case, through=case.blind_on))
    job = dg.define_asset_job(
        "run_day", assets_in(*THROUGH["settlement"]), executor_def=celery_executor
    )
    return dg.Definitions(built.assets, jobs=[job], resources=built.resources).resolve_job_def(
        job.name
    )


def _attempt(
    instance: dg.DagsterInstance, case: Case, terms: str, day: date, assets: list[str]
) -> bool:
    """False if a worker was lost."""
    tags = {"dagster/partition": str(day), _ATTEMPT: uuid.uuid4().hex}
    arguments = instance.root_directory, terms, assets, tags
    process = multiprocessing.get_context("spawn").Process(target=_execute, args=arguments)
    process.start()
    queue, seen_at, seen = redis.Redis.from_url(os.environ[BROKER_VARIABLE]), time.monotonic(), 0
    runs: list[dg.DagsterRun] = []
    while process.is_alive():
        process.join(1)
        runs = list(instance.get_runs(dg.RunsFilter(tags=tags)))
        events = len(instance.get_run_step_stats(runs[0].run_id)) if runs else 0
        if not runs or events > seen or queue.keys("dagster*") or _is_held(case, day):
            seen_at, seen = time.monotonic(), events
        elif time.monotonic() - seen_at > _LOST_AFTER_S:
            process.kill()
            process.join()
            instance.report_run_failed(runs[0], "A worker was lost. The day is run again.")
            return False
    if process.exitcode:
        causes = case.lake.failures(str(day)) or ["see the workers' log"]
        raise RunFailed(f"{day} failed on the cluster: {causes[0]}")
    return True


def _is_held(case: Case, day: date) -> bool:
    try:
        with case.lake.lock(str(day)).acquire(blocking=False):
            return False
    except Timeout:
        return True


def _execute(home: str, terms: str, assets: list[str], tags: dict[str, str]) -> None:
    end_with_parent()
    broker = {"env": BROKER_VARIABLE}
    result = dg.execute_job(
        dg.build_reconstructable_job(__name__, cluster_job.__name__, (terms,)),
        dg.DagsterInstance.from_config(home),
        run_config={
            "execution": {"config": {"broker": broker, "backend": broker}},
            "loggers": {"console": {"config": {"log_level": "CRITICAL"}}},
        },
        tags=tags,
        asset_selection=[dg.AssetKey(name) for name in assets],
    )
    os._exit(0 if result.success else 1)
