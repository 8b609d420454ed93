"""A market to practise on: each step of the timeline is run when the service's clock reaches it.

The steps run in a process of their own, so that a solve delays no bid.
"""

import gc
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date

import pandas as pd
from bidtobill.formats.case.case import Case
from bidtobill.formats.case.history import bid_close
from bidtobill.market.clock import INTERVAL_S, days_between, month_of
from bidtobill.market.errors import BadInput, RunFailed
from bidtobill.pipelines import runner
from bidtobill.pipelines.posted import posted_steps
from bidtobill.web.clock import Clock

from bidtobill.verbs.running import run

_BEAT_S = 0.5
_RETRY_S = 10
_FINAL = {"final_postings": True}


@contextmanager
def playing(case: Case, clock: Clock, runs_market: bool) -> Iterator[None]:
    """Keeps the clock's reading on disk, and tells the market's process the time when it asks."""
    stopped, player = threading.Event(), None

    def save() -> None:
        while not stopped.wait(_BEAT_S):
            with suppress(OSError):
                clock.save()

    def answer(process: subprocess.Popen[str]) -> None:
        assert process.stdin and process.stdout
        with suppress(OSError):
            for _ in process.stdout:
                now = clock.now()
                # No step may run ahead of the time from which a restart would go on.
                clock.save()
                print(now.isoformat(), file=process.stdin, flush=True)
        if not stopped.is_set():
            print("The market's process has stopped; start the service again.", file=sys.stderr)

    threading.Thread(target=save, daemon=True).start()
    if runs_market:
        command = [sys.executable, "-m", __name__, str(case.path), clock.began.isoformat()]
        player = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        threading.Thread(target=answer, args=[player], daemon=True).start()
    try:
        yield
    finally:
        stopped.set()
        clock.save()
        if player:
            player.terminate()
            player.wait()


class Player:
    def __init__(self, case: Case, began: pd.Timestamp) -> None:
        self.case = case
        self.first = max(began.tz_convert(case.config.timezone).date(), case.config.first_day)
        self._reached: dict[date, pd.Timestamp] = {}
        self._failed: dict[date, tuple[float, str]] = {}
        self._is_replayed: dict[date, bool] = {}
        self._resumed: pd.Timestamp | None = None

    def due(self, now: pd.Timestamp) -> tuple[date, pd.Timestamp] | None:
        """The day to run next, and how far. A market that has closed clears before all else."""
        tomorrow = self.case.day(now.tz_convert(self.case.config.timezone).date()).plus(1)
        steps = []
        for day in map(self.case.day, days_between(self.first, tomorrow.date)):
            failed_s = self._failed.get(day.date, (-float("inf"),))[0]
            if now <= bid_close(self.case, day) or time.monotonic() < failed_s + _RETRY_S:
                continue
            if day.date not in self._reached:
                return day.date, day.start
            if (until := min(now.floor(f"{INTERVAL_S}s"), day.end)) > self._reached[day.date]:
                steps.append((day.date, until))
        return min(steps, default=None)

    def _is_final(self, when: date, resumed: pd.Timestamp) -> bool:
        """What has been posted stands, unless it was run ahead of the clock and is played anew."""
        day = self.case.day(when)
        if when not in self._is_replayed:
            phases = {step.phase for step in posted_steps(self.case, when)}
            self._is_replayed[when] = "real-time" in phases and resumed < day.end
        has_cleared = when in self._reached or resumed > bid_close(self.case, day)
        return has_cleared and not self._is_replayed[when]

    def advance(self, now: pd.Timestamp) -> bool:
        """Make one step. Returns whether there was one to make."""
        self._resumed = self._resumed or now
        if (step := self.due(now)) is None:
            return False
        day, until = step
        try:
            settings = _FINAL if self._is_final(day, self._resumed) else None
            run(self.case.path, day, until=until, settings=settings)
            if until == self.case.day(day).start:
                print(f"The day-ahead market for {day} has cleared.", file=sys.stderr)
            if until == self.case.day(day).end:
                runner.bill(Case(self.case.path, _FINAL), month_of(day))
                print(f"{day} is settled and invoiced.", file=sys.stderr)
            self._reached[day] = until
        except (BadInput, RunFailed) as error:
            if str(error) != self._failed.get(day, (0, ""))[1]:
                print(f"{day} cannot be run yet: {error}", file=sys.stderr)
            self._failed[day] = time.monotonic(), str(error)
        return True


def _play(folder: str, began: str) -> None:
    """It ends when the service does, since no one then answers."""
    asking, sys.stdout = sys.stdout, sys.stderr
    gc.set_threshold(100_000)
    player = Player(Case(folder), pd.Timestamp(began))
    with suppress(KeyboardInterrupt, BrokenPipeError, EOFError):
        while True:
            print(file=asking, flush=True)
            if not player.advance(pd.Timestamp(input()).tz_convert("UTC").as_unit("us")):
                time.sleep(_BEAT_S)


if __name__ == "__main__":
    _play(*sys.argv[1:])
