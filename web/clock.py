"""The service's time: the machine's, or one that was set and may run fast."""

import json
import threading
import time
from pathlib import Path

import pandas as pd
from bidtobill.formats.files import replacing

_TICK = pd.Timedelta(microseconds=1)


class Clock:
    def __init__(self, home: Path, start: pd.Timestamp | None, speed: float | None) -> None:
        """Given the same `start` as last time, it goes on from where it stopped.

        A restart therefore reopens no market.
        """
        self.is_set, self.speed = start is not None or speed is not None, speed or 1.0
        self._file, self._start = home / "clock.json", str(start)
        self._lock = threading.Lock()
        kept = json.loads(self._file.read_text()) if self._file.exists() else {}
        self.is_resumed = self.is_set and kept.get("start") == self._start
        self._origin = pd.Timestamp(kept["now"]) if self.is_resumed else start
        self._origin = pd.Timestamp.now("UTC") if self._origin is None else self._origin
        self._began_s, self._last = time.monotonic(), self._origin.floor("us")
        self.began = self._last if start is None else start

    def now(self) -> pd.Timestamp:
        """In UTC. Each reading is later than the one before, so it can stamp a version."""
        with self._lock:
            if self.is_set:
                elapsed_s = (time.monotonic() - self._began_s) * self.speed
                reading = self._origin + pd.Timedelta(microseconds=int(elapsed_s * 1e6))
            else:
                reading = pd.Timestamp.now("UTC")
            self._last = max(reading, self._last + _TICK).tz_convert("UTC").as_unit("us")
            return self._last

    def move_to(self, moment: pd.Timestamp) -> None:
        with self._lock:
            self._origin, self._began_s = max(moment, self._last), time.monotonic()
        self.save()

    def save(self) -> None:
        if self.is_set:
            now = self.now()
            with self._lock, replacing(self._file) as temporary:
                latest = max(now, self._last).isoformat()
                temporary.write_text(json.dumps({"start": self._start, "now": latest}))
