"""Serving one case with Waitress."""

import signal
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pandas as pd
import waitress
from bidtobill.formats.case.case import Case
from bidtobill.formats.case.journal import SERVICE_FOLDER
from bidtobill.formats.limits import MB
from bidtobill.market.errors import RunFailed
from bidtobill.web.clock import Clock
from bidtobill.web.configuration import configure
from bidtobill.web.practice import playing
from django.conf import settings
from django.core.handlers.wsgi import WSGIHandler
from django.db import connections
from django.urls import resolve
from filelock import FileLock, Timeout
from whitenoise import WhiteNoise

HOST = "127.0.0.1"
# Most of them only wait for the desk.
_THREADS = 64
# A body up to this size is read, so that its sender gets the refusal and not a broken pipe.
_UNREAD_BYTES = 64 * MB


def serve(case: Case, port: int, start: pd.Timestamp | None, speed: float | None) -> None:
    configure(case.path)
    home = case.path / SERVICE_FOLDER
    with ExitStack() as stack:
        try:
            stack.enter_context(FileLock(home / "serving.lock", timeout=0))
        except Timeout:
            raise RunFailed(f"{case.path} is already being served") from None
        settings.BIDPOST_IS_SERVING = True
        stack.callback(setattr, settings, "BIDPOST_IS_SERVING", False)
        from bidtobill.web.models import User
        from bidtobill.web.service import Service

        # The first request need not wait for the imports.
        resolve("/")
        has_users = User.objects.exists()
        connections.close_all()
        service = Service(case, clock := Clock(home, start, speed))
        service.read_ahead()
        try:
            server = waitress.create_server(
                application(service),
                host=HOST,
                port=port,
                threads=_THREADS,
                connection_limit=500,
                max_request_body_size=_UNREAD_BYTES,
                asyncore_use_poll=True,
                ident="bidtobill",
            )
        except OSError as error:
            raise RunFailed(f"port {port} cannot be used: {error.strerror}") from None
        stack.callback(server.close)
        stack.enter_context(playing(case, clock, runs_market=speed is not None))
        said = [f"Serving {case.config.name} at http://{HOST}:{server.effective_port}/"]
        if clock.is_set:
            now = case.day(case.config.first_day).local(clock.now())
            said.append(f"The clock {'goes on from' if clock.is_resumed else 'starts at'} {now}.")
        if not has_users:
            said.append(f"No one can log in yet: bidtobill user add {case.path} NAME --operator")
        print("\n".join(said), file=sys.stderr, flush=True)
        if threading.current_thread() is threading.main_thread():
            before = signal.signal(signal.SIGTERM, signal.default_int_handler)
            stack.callback(signal.signal, signal.SIGTERM, before)
        with suppress(KeyboardInterrupt):
            server.run()


def application(service: Any) -> Callable[..., Any]:
    """Every script and style comes from an installed package, so the pages work offline."""
    from bidtobill.web.service import KEY

    django = WSGIHandler()

    def respond(environ: dict[str, Any], start_response: Callable[..., Any]) -> Any:
        return django(environ | {KEY: service}, start_response)

    files = WhiteNoise(respond, root=Path(__file__).parent / "static", prefix="static")
    files.add_files(_folder("ninja") / "static", prefix="static")
    plotly = _folder("plotly") / "package_data" / "plotly.min.js"
    files.add_file_to_dictionary("/static/plotly.min.js", str(plotly))
    return files


def _folder(package: str) -> Path:
    spec = find_spec(package)
    return Path(str(spec and spec.origin)).parent
