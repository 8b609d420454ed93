"""Splitting a range of days into blocks that run side by side."""

import multiprocessing
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
from bidtobill.assets.timeline import THROUGH, steps_in
from bidtobill.formats.case.case import Case, Intent
from bidtobill.formats.lake.store import Block
from bidtobill.formats.lake.views import write_catalog
from bidtobill.market.errors import RunFailed
from bidtobill.pipelines.runner import run_days, validate

RunBlock = Callable[[Path, dict[str, Any], Block | None, list[date], str, Intent], None]


def split(days: Sequence[date], count: int) -> list[tuple[Block | None, list[date]]]:
    """The first block goes on from the lake. Each other one begins with its own warm-up day."""
    parts = [list(part) for part in np.array_split(np.array(days), min(count, len(days)))]
    return [
        (Block(str(days[0]), str(part[0])) if n else None, part) for n, part in enumerate(parts)
    ]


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
) -> None:
    validate(case, days, steps_in(*THROUGH[through]))
    blocks, others = split(days, jobs), set(multiprocessing.active_children())
    with ProcessPoolExecutor(
        len(blocks), multiprocessing.get_context("spawn"), end_with_parent
    ) as pool:
        running = [
            pool.submit(run, case.path, case.overridden, *block, through, case.intent)
            for block in blocks
        ]
        try:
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


def end_with_parent() -> None:
    """A child must not go on writing after the command that began it is killed."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
