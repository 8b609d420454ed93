"""The one writer of the case. Requests are stamped as they arrive, and dealt with in batches.

Judging fifty bids costs little more than judging one, so a rush before the close keeps up.
"""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

import pandas as pd
from bidtobill.formats.case.journal import batch_lock
from bidtobill.market.schema import stacked
from bidtobill.web import statuses
from bidtobill.web.clock import Clock
from bidtobill.web.models import User
from bidtobill.web.record import Record
from bidtobill.web.refusal import discreetly
from bidtobill.web.rows import Rows, records
from bidtobill.web.uploads import Upload, read_all
from django.db import close_old_connections
from filelock import BaseFileLock

from bidtobill.verbs.bid_book import Book

_LULL_S, _LONGEST_GATHERING_S = 0.015, 0.2
T = TypeVar("T")
Job = Upload | Callable[[], Any]


class Desk:
    def __init__(self, record: Record, clock: Clock) -> None:
        self._record, self._clock = record, clock
        self._arrival = threading.Condition()
        self._waiting: dict[Job, Future[Any]] = {}
        self._batches = 0
        self._lock: BaseFileLock = batch_lock(record.case.path, 0)
        threading.Thread(target=self._work, name="desk", daemon=True).start()

    def submit(self, data: bytes, label: str, user: User) -> Rows:
        """Returns a row for each bid, once they are all on disk."""
        return self._queue(lambda now: Upload(data, label, user.name, user.participant, now))

    def do(self, change: Callable[[pd.Timestamp], T]) -> T:
        """Make another change to the case, in its turn. It is given its time stamp."""
        return self._queue(lambda now: lambda: change(now))

    def _queue(self, stamped: Callable[[pd.Timestamp], Job]) -> Any:
        # PostgreSQL's pool is smaller than the number who may wait here.
        close_old_connections()
        future: Future[Any] = Future()
        with self._arrival:
            if not self._waiting:
                self._batches += 1
                self._lock = batch_lock(self._record.case.path, self._batches)
                with discreetly():
                    self._lock.acquire()
            self._waiting[stamped(self._clock.now())] = future
            self._arrival.notify()
        return future.result()

    def _work(self) -> None:
        while True:
            with self._arrival:
                self._arrival.wait_for(lambda: self._waiting)
                # While more keep coming, one batch is cheaper than two.
                until_s = time.monotonic() + _LONGEST_GATHERING_S
                while self._arrival.wait(_LULL_S) and time.monotonic() < until_s:
                    pass
                jobs, lock, self._waiting = self._waiting, self._lock, {}
            try:
                with discreetly():
                    self._clock.save()
                self._take({job: f for job, f in jobs.items() if isinstance(job, Upload)})
                for job, future in jobs.items():
                    if not isinstance(job, Upload):
                        _settle(future, job)
            except Exception as error:  # Each request raises it, and the desk stays open.
                for future in (future for future in jobs.values() if not future.done()):
                    future.set_exception(error)
            finally:
                lock.release()

    def _take(self, futures: dict[Upload, Future[Any]]) -> None:
        book = self._record.book()
        tables: dict[str, tuple[list[Upload], list[pd.DataFrame]]] = {}
        for group, read in read_all(book, list(futures)):
            if isinstance(read, Exception):
                futures[group[0]].set_exception(read)
            elif read[0] == "confirmations":
                _settle(futures[group[0]], self._confirm, book, read[1], group[0])
            else:
                uploads, parts = tables.setdefault(read[0], ([], []))
                uploads += group
                parts.append(read[1])
        for name, (uploads, parts) in tables.items():
            rows, now = stacked(parts).reset_index(drop=True), uploads[0].at
            with discreetly():
                found = statuses.at_submission(book, name, rows, rows["submitted_at"])
            self._record.keep(name, rows, now)
            shown = records(found, book.case.config.timezone)
            by_stamp = found.groupby("submitted_at").indices
            for upload in uploads:
                futures[upload].set_result([shown[n] for n in by_stamp[upload.at]])

    def _confirm(self, book: Book, words: pd.DataFrame, upload: Upload) -> Rows:
        bids = book.confirmed_by(words, upload.label)
        self._record.keep("confirmations", words, upload.at)
        with discreetly():
            found = statuses.at_submission(self._record.book(), "transactions", bids, upload.at)
        return records(found[~statuses.is_void(found)], book.case.config.timezone)


def _settle(future: Future[Any], work: Callable[..., Any], *arguments: Any) -> None:
    try:
        future.set_result(work(*arguments))
    except Exception as error:  # The request that waits on it raises it.
        future.set_exception(error)
