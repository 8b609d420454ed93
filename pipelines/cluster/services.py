"""Starting PostgreSQL, Redis and Celery workers on the loopback address."""

import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from bidtobill.market.errors import BadInput, RunFailed

BROKER_VARIABLE = "BIDTOBILL_BROKER"
DATABASE_VARIABLE = "BIDTOBILL_DATABASE"
HOST = "127.0.0.1"
_START_S = 60
_INSTANCE = f"""\
telemetry:
  enabled: false
storage:
  postgres:
    postgres_url:
      env: {DATABASE_VARIABLE}
"""


def programs() -> dict[str, str]:
    """Raises `BadInput`, with what to install, where any is missing."""
    debian = sorted(str(path) for path in Path("/usr/lib/postgresql").glob("*/bin"))
    path = os.pathsep.join([os.environ.get("PATH", ""), *reversed(debian)])
    found = {name: shutil.which(name, path=path) for name in ("initdb", "postgres", "redis-server")}
    if not all(found.values()):
        raise BadInput("a cluster needs Debian's packages postgresql and redis-server")
    require_extra()
    return {name: str(program) for name, program in found.items()}


def require_extra() -> None:
    if not all(map(find_spec, ("dagster_celery", "dagster_postgres", "redis"))):
        raise BadInput("a cluster needs the extra: pip install 'bidtobill[cluster]'")


def addresses(case_folder: Path) -> dict[str, str]:
    """The environment's own services, else those that `bidtobill cluster` runs for the case."""
    names, file = (BROKER_VARIABLE, DATABASE_VARIABLE), case_folder / ".cluster" / "addresses"
    if all(name in os.environ for name in names):
        return {name: os.environ[name] for name in names}
    if not file.exists():
        raise BadInput(f"no cluster is running; start one with `bidtobill cluster {case_folder}`")
    return dict(zip(names, file.read_text().split(), strict=True))


def cluster_home(case_folder: Path) -> Path:
    home = case_folder / ".cluster"
    home.mkdir(exist_ok=True)
    (home / "dagster.yaml").write_text(_INSTANCE)
    return home


@contextmanager
def local_cluster(case_folder: Path, workers: int) -> Iterator[list[int]]:
    """Yields the workers' process ids. Run history lasts as long as the cluster; the lake stays."""
    found, home, password = programs(), cluster_home(case_folder), secrets.token_hex(16)
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="bidtobill-")))
        log = stack.enter_context((home / "services.log").open("w"))

        def start(*command: object, **options: Any) -> subprocess.Popen[bytes]:
            words = [str(word) for word in command]
            process = subprocess.Popen(words, stdout=log, stderr=log, cwd=scratch, **options)
            stack.callback(_stop, process)
            return process

        # PostgreSQL will not run as root.
        owner = {"user": "postgres"} if os.geteuid() == 0 else {}
        (scratch / "password").write_text(password)
        redis_port, postgres_port = _free_ports()
        (scratch / "redis.conf").write_text(
            f'bind {HOST}\nport {redis_port}\nrequirepass {password}\nsave ""\n'
        )
        for path in (scratch, scratch / "password") if owner else ():
            shutil.chown(path, "postgres")
        access = ("-U", "dagster", "-A", "scram-sha-256", "--pwfile", "password")
        if start(found["initdb"], "-D", "data", "--no-sync", "-E", "UTF8", *access, **owner).wait():
            raise RunFailed(f"PostgreSQL could not be set up; see {log.name}")
        start(found["postgres"], "-D", "data", "-h", HOST, "-p", postgres_port, "-k", "", **owner)
        start(found["redis-server"], "redis.conf")
        urls = {
            BROKER_VARIABLE: f"redis://:{password}@{HOST}:{redis_port}/0",
            DATABASE_VARIABLE: f"postgresql+psycopg2://dagster:{password}@{HOST}:{postgres_port}/postgres",
        }
        _wait_for(lambda: _connect(urls), log.name)
        celery = (
            sys.executable,
            "-m",
            "celery",
            "-A",
            "bidtobill.pipelines.cluster.worker",
            "worker",
            "-P",
            "solo",
        )
        pids = [
            start(*celery, "-n", f"worker{n}@%h", env=os.environ | urls).pid for n in range(workers)
        ]
        stack.callback((home / "addresses").unlink, missing_ok=True)
        (home / "addresses").touch(0o600)
        (home / "addresses").write_text("\n".join(urls.values()))
        yield pids


def _connect(urls: dict[str, str]) -> None:
    import redis
    import sqlalchemy

    redis.Redis.from_url(urls[BROKER_VARIABLE]).ping()
    sqlalchemy.create_engine(
        urls[DATABASE_VARIABLE], poolclass=sqlalchemy.NullPool
    ).connect().close()


def _wait_for(connect: Callable[[], None], log: str) -> None:
    deadline = time.monotonic() + _START_S
    while time.monotonic() < deadline:
        try:
            return connect()
        except Exception:  # Each client has its own errors for a server that is not up yet.
            time.sleep(0.2)
    raise RunFailed(f"the cluster's services did not start; see {log}")


def _free_ports() -> tuple[int, int]:
    with socket.create_server((HOST, 0)) as one, socket.create_server((HOST, 0)) as other:
        return one.getsockname()[1], other.getsockname()[1]


def _stop(process: subprocess.Popen[bytes]) -> None:
    process.terminate()
    try:
        process.wait(10)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
