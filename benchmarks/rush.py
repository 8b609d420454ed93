"""The rush before the 05:00 close: many clients bid at once, and the service is killed midway."""

import http.client
import json
import os
import shutil
import socket
import statistics
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest import mock
from urllib.parse import urlsplit

import pandas as pd
import psycopg
from bidtobill.pipelines.cluster.services import DATABASE_VARIABLE, programs

import bidtobill
from tests.support import DAY, SmallCase
from tests.web.serving import EVE, local, served

_CLOSE = local(f"{EVE} 05:00")
_LIMIT_S = 300
Answers = list[tuple[dict[str, Any], float]]


class Client:
    def __init__(self, url: str, token: str) -> None:
        self.connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=120)
        self.headers = {"Authorization": f"Bearer {token}", "Content-Type": "text/csv"}

    def ask(self, method: str, path: str, body: str | None = None) -> tuple[int, bytes]:
        try:
            self.connection.request(method, path, body and body.encode(), self.headers)
            response = self.connection.getresponse()
            return response.status, response.read()
        except (OSError, http.client.HTTPException):
            self.connection.close()
            raise

    def send(self, text: str) -> list[dict[str, Any]]:
        status, body = self.ask("POST", "/api/v1/bids", text)
        assert status == 200, body
        return json.loads(body)


@dataclass(frozen=True)
class Outcome:
    """`lost` bids are not in the market's record. `misplaced` ones cleared though late, or not
    though timely."""

    acknowledged: int
    timely: int
    late: int
    lost: int
    misplaced: int
    median_s: float
    p95_s: float
    slowest_s: float
    cpu_ms_a_bid: float


def rush(folder: Path, database: str | None, clients: int = 50, bids: int = 2000) -> Outcome:
    """Each client sends its next bid as soon as the last is answered.

    The service is killed a third of the way through, and comes back just before the close.
    """
    case = SmallCase(folder).write()
    with mock.patch.dict(os.environ, {DATABASE_VARIABLE: database or ""}):
        tokens = _users(folder, clients)
        answers, cpu_s = _bid(folder, tokens, bids)
    bidtobill.run(folder, DAY, through="day-ahead")
    kept = set(case.column("select resource from bid_validation"))
    cleared = set(case.column("select resource from da_schedules where energy_mw > 0"))
    rows = [row for row, _ in answers]
    timely = {row["resource"] for row in rows if pd.Timestamp(row["submitted_at"]) <= _CLOSE}
    waits_s = sorted(wait_s for _, wait_s in answers)
    return Outcome(
        acknowledged=len(rows),
        timely=len(timely),
        late=len(rows) - len(timely),
        lost=sum(row["resource"] not in kept for row in rows),
        misplaced=sum(
            len({name in timely, name in cleared, row["status"] == "VALIDATION PASSED"}) > 1
            for row in rows
            for name in [row["resource"]]
        ),
        median_s=statistics.median(waits_s),
        p95_s=waits_s[int(0.95 * len(waits_s))],
        slowest_s=waits_s[-1],
        cpu_ms_a_bid=1000 * cpu_s / len(rows),
    )


def _users(folder: Path, count: int) -> list[str]:
    # No one logs in, so no time is spent on hashing passwords.
    with mock.patch("django.contrib.auth.hashers.PBKDF2PasswordHasher.iterations", 1):
        added = [bidtobill.user_add(folder, f"u{n}", participant=f"P{n}") for n in range(count)]
    return [secrets["token"] for secrets in added]


def _bid(folder: Path, tokens: list[str], bids: int) -> tuple[Answers, float]:
    """Each answer with its wait, and the CPU seconds that the service spent on them."""
    answers: Answers = []
    deadline, is_up = time.monotonic() + _LIMIT_S, threading.Event()

    def bid(number: int, url: str) -> None:
        client, left, tries = Client(url, tokens[number]), bids // len(tokens), 0
        while left and is_up.wait(_LIMIT_S) and time.monotonic() < deadline:
            tries += 1
            row = f"V{number}_{tries},Z1,virtual_supply,0.1,1,{DAY} {tries % 24:02}:00"
            began = time.monotonic()
            try:
                (answer,) = client.send(f"bid,zone,kind,mw,price,interval_start\n{row}\n")
            except (OSError, http.client.HTTPException):
                continue
            answers.append((answer, time.monotonic() - began))
            left -= 1

    with ThreadPoolExecutor(len(tokens)) as pool:
        with served(folder, "--clock", f"{EVE} 04:50") as first:
            cpu_s = -_cpu_s(first.pid)
            is_up.set()
            began = time.monotonic()
            running = [pool.submit(bid, number, first.url) for number in range(len(tokens))]
            while len(answers) < bids / 3 and not all(one.done() for one in running):
                time.sleep(0.01)
            is_up.clear()
            cpu_s += _cpu_s(first.pid)
            first.kill()
        # The close falls about halfway through the rest.
        start = _CLOSE - pd.Timedelta(seconds=min(time.monotonic() - began, 60) / 2)
        with served(folder, "--clock", start.isoformat(), port=urlsplit(first.url).port) as second:
            cpu_s -= _cpu_s(second.pid)
            is_up.set()
            for one in running:
                one.result()
            cpu_s += _cpu_s(second.pid)
    return answers, cpu_s


def _cpu_s(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


@contextmanager
def postgresql() -> Iterator[str]:
    """A server of its own on 127.0.0.1. Yields its URL, spelled as the cluster spells it."""
    found = programs()
    # PostgreSQL will not run as root.
    owner: dict[str, Any] = {"user": "postgres"} if os.geteuid() == 0 else {}
    with ExitStack() as stack:
        scratch = stack.enter_context(tempfile.TemporaryDirectory())
        if owner:
            shutil.chown(scratch, "postgres")
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        quiet = {
            "cwd": scratch,
            "stdout": subprocess.DEVNULL,
            "stderr": subprocess.DEVNULL,
            **owner,
        }
        create = [found["initdb"], "-D", "data", "--no-sync", "-E", "UTF8", "-U", "market"]
        subprocess.run([*create, "-A", "trust"], check=True, **quiet)
        start = [found["postgres"], "-D", "data", "-h", "127.0.0.1", "-p", str(port), "-k", ""]
        server = stack.enter_context(subprocess.Popen(start, **quiet))
        stack.callback(server.send_signal, 2)
        address = f"market@127.0.0.1:{port}/postgres"
        for _ in range(300):
            try:
                psycopg.connect(f"postgresql://{address}").close()
                break
            except psycopg.OperationalError:
                time.sleep(0.2)
        yield f"postgresql+psycopg2://{address}"
