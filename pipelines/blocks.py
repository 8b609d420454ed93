"""Splitting a range of days into blocks that run side by side."""

import multiprocessing
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from datetime import date
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np
from bidtobill.assets.timeline import THROUGH, steps_in
from bidtobill.formats.case.case import Case, Intent
from bidtobill.formats.lake.step import Step
from bidtobill.formats.lake.store import Block, Lake
from bidtobill.formats.lake.views import write_catalog
from bidtobill.market.errors import RunFailed
from bidtobill.pipelines.runner import run_days, validate
from bidtobill.pipelines.status import DayStatus

RunBlock = Callable[[Path, dict[str, Any], Block | None, list[date], str, Intent], None]
Part = tuple[Block | None, list[date]]


def split(days: Sequence[date], count: int) -> list[Part]:
    """The first block goes on from the lake. Each other one begins with its own warm-up day."""
    parts = [list(part) for part in np.array_split(np.array(days), min(count, len(days)))]
    return [
        (Block(str(days[0]), str(part[0])) if n else None, part) for n, part in enumerate(parts)
    ]


def _sorted_out(case: Case, parts: list[Part], steps: list[Step]) -> tuple[list[Part], list[Part]]:
    """Of each block: the first days, whose markets are current, and then the rest.

    Seen from a warm-up day those markets would look due, and what was posted would be replaced.
    """
    markets = [step for step in steps if step.phase != "settlement"]

    def is_current(day: date) -> bool:
        return not case.intent.force and not DayStatus(case, day).due(markets)

    current: list[Part] = []
    rest: list[Part] = []
    for block, days in parts:
        if first := list(takewhile(is_current, days)):
            current.append((None, first))
        if len(first) < len(days):
            # A block that is being resumed goes on as it began.
            has_begun = block and Lake(case.path, block).folder(block.run_first).exists()
            rest.append((block if rest or has_begun else None, days[len(first) :]))
    return current, rest


def run_here(
    path: Path,
    settings: dict[str, Any],
    block: Block | None,
    days: list[date],
    through: str,
    intent: Intent,
) -> None:
    run_days(
        Case(path, settings, block, intent),
        days,
        through,
        lambda day, step, share: None,
        alone=False,
    )


def run_blocks(
    case: Case, days: Sequence[date], through: str, jobs: int, run: RunBlock = run_here
) -> list[date]:
    """Returns the days that began from a warm-up day."""
    validate(case, days, steps := steps_in(*THROUGH[through]))
    blocks, others = split(days, jobs), set(multiprocessing.active_children())
    current, rest = _sorted_out(case, blocks, steps)
    with ProcessPoolExecutor(
        len(blocks), multiprocessing.get_context("spawn"), end_with_parent
    ) as pool:
        try:
            for parts in (current, rest):
                running = [
                    pool.submit(run, case.path, case.overridden, *part, through, case.intent)
                    for part in parts
                ]
                for result in running:
                    result.result()
        except KeyboardInterrupt:
            # It may have reached this process alone, and the pool would wait for every block.
            for child in set(multiprocessing.active_children()) - others:
                child.terminate()
            raise
        except BrokenProcessPool:
            raise RunFailed("a block's process was killed; the same command resumes it") from None
    write_catalog(case.lake.root)
    return [own[0] for block, own in rest if block and block.first == str(own[0])]


def end_with_parent() -> None:
    """A child must not go on writing after the command that began it is killed."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
