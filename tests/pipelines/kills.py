"""Kill `run` and `bill` at random moments: `python -m tests.pipelines.kills COUNT`.

Each victim is forked from a process that has the imports done. A third die after a random time. The
others die, or find the disk full, at a random one of their changes to the file system.
"""

import errno
import gc
import multiprocessing
import os
import random
import shutil
import signal
import sys
import tempfile
import time
import warnings
from collections import Counter
from datetime import date
from pathlib import Path

from bidtobill.formats.case.case import Case
from bidtobill.formats.lake.invoices import require_intact
from bidtobill.formats.lake.past import at_version
from bidtobill.formats.lake.versions import recorded_days

import bidtobill
from tests.support import DAY, SmallCase, hourly, lake_hashes

MONTH = DAY[:7]
_CHANGES = ("os.rename", "os.mkdir", "os.link", "os.remove", "os.rmdir")


def victim(verb, folder, way, moment, changes):
    def on_event(event, arguments):
        if event in _CHANGES or (event == "open" and "w" in str(arguments[1])):
            changes.value += 1
            if way == "killed at a change" and changes.value == moment:
                os.kill(os.getpid(), signal.SIGKILL)
            if way == "disk full" and changes.value >= moment and event not in _CHANGES[-2:]:
                raise OSError(errno.ENOSPC, "No space left on device")

    warnings.simplefilter("ignore")
    gc.disable()
    sys.addaudithook(on_event)
    try:
        bidtobill.run(folder, DAY) if verb == "run" else bidtobill.bill(folder, MONTH)
    except (OSError, bidtobill.RunFailed):
        os._exit(1)
    os._exit(0)


def seen(folder):
    """The tables, postings, documents and versions that the next command finds."""
    lake = Case(folder).lake
    # An invoice names its days' versions, which hold the time.
    tables = {file: h for file, h in lake_hashes(folder).items() if file[0] != "invoice_lineage"}
    posted = {p.relative_to(folder): p.read_bytes() for p in folder.glob("postings/**/*.csv")}
    documents = sorted(p.relative_to(folder) for p in folder.glob("invoices/*/*/*"))
    kept = sorted(p.name.split(".")[:2] for p in folder.glob("lake/_versions/*/tables/*"))
    versions = [len(list(lake.chain(key))) for key in (*recorded_days(lake.root), MONTH)]
    return (
        tables,
        posted,
        documents,
        [own for own in kept if own[0] != "solves"],
        [n for n in versions if n],
    )


class Trial:
    """A command, the case before it, and what it leaves when it is left alone."""

    def __init__(self, name, verb, case, scratch):
        self.name, self.verb, self.scratch = name, verb, scratch / "victim"
        self.start = shutil.copytree(case.path, scratch / name)
        self.old = seen(self.start)
        code, self.seconds, self.changes = self.attempt("alone", 0)
        self.new = seen(self.scratch)
        assert code == 0 and self.new != self.old
        assert verb == "run" or bidtobill.verify(self.scratch, month=MONTH)["passed"].all()

    def attempt(self, way, moment):
        shutil.rmtree(self.scratch, ignore_errors=True)
        shutil.copytree(self.start, self.scratch)
        forks = multiprocessing.get_context("forkserver")
        forks.set_forkserver_preload(["tests.pipelines.warm"])
        changes = forks.RawValue("i")
        process = forks.Process(target=victim, args=(self.verb, self.scratch, way, moment, changes))
        process.start()
        began = time.monotonic()
        process.join(moment if way == "killed at a time" else 120)
        process.kill()
        process.join()
        return process.exitcode, time.monotonic() - began, changes.value

    def strike(self, way, chance):
        """Whether the old version was left, or the new. One that ends first is tried again."""
        code, most = 0, 1.0
        while code == 0:
            share, most = chance.uniform(0, most), most * 0.8
            moment = (
                share * self.seconds if way == "killed at a time" else int(share * self.changes) + 1
            )
            code = self.attempt(way, moment)[0]
        is_unfinished = any(self.scratch.glob("lake/.pending/*"))
        left, said = seen(self.scratch), f"{self.name}, {way} {moment}"
        assert left in (self.old, self.new), said
        if left == self.new:
            # What the new version replaced, and what the invoices billed, can still be read.
            lake = Case(self.scratch).lake
            for version in lake.chain(DAY):
                then = at_version(lake, DAY, version.number)
                assert all(then.file_hash(t, DAY, a) == h for a, t, h in version.files()), said
            require_intact(lake, MONTH)
        elif self.name in ("meter correction", "true-up") and chance.random() < 0.25:
            bidtobill.run(self.scratch, DAY) if self.verb == "run" else bidtobill.bill(
                self.scratch, MONTH
            )
            assert seen(self.scratch) == self.new, said
        return (
            "old" if left == self.old else "new, finished by the next" if is_unfinished else "new"
        )


def kills(count, scratch, seed=0):
    case = SmallCase(scratch / "case").write({"first_day": date.fromisoformat(DAY)})
    trials = [Trial("first run", "run", case, scratch)]
    case.run().bill()
    case.edit(offers="generator,uol_mw,mw_1,price_1\nA,100,100,30")
    trials.append(Trial("new offer", "run", case, scratch))
    case.write({"first_day": date.fromisoformat(DAY)})
    case.edit(revenue_meter=hourly("resource,participant,mw", "A,,{}", {12: 70}))
    trials.append(Trial("meter correction", "run", case, scratch))
    trials.append(Trial("true-up", "bill", case.phases(DAY, "settlement"), scratch))
    chance, ways = random.Random(seed), ("killed at a time", "killed at a change", "disk full")
    # The two that solve nothing are quick, so they are struck more often.
    trials, outcomes = [*trials, *trials[2:] * 3], Counter()
    for n in range(count):
        trial, way = trials[n % len(trials)], ways[n % len(ways)]
        outcomes[trial.name, way, trial.strike(way, chance)] += 1
        print(n + 1, end="\r", file=sys.stderr, flush=True)
    return outcomes


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for outcome, times in sorted(kills(int(sys.argv[1]), Path(folder)).items()):
            print(times, *outcome, sep="\t")
