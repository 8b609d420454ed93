"""The service for tests: in this process, or as users start it."""

import re
import subprocess
import sys
import time
from contextlib import contextmanager

import pandas as pd
from bidtobill.formats.case.case import Case
from bidtobill.web.clock import Clock
from bidtobill.web.configuration import configure

EVE = "2026-07-14"
# The clock moves only when a test sets it, however long the test takes.
_STILL = 1e-12


def local(text):
    return pd.Timestamp(text, tz="America/New_York").tz_convert("UTC")


class Site:
    """A case's service, with a clock that the test sets and a caller for each participant."""

    def __init__(self, folder, now=f"{EVE} 04:00"):
        self.case = Case(folder)
        configure(self.case.path)
        from bidtobill.web.service import Service

        self.service = Service(self.case, Clock(self.case.path / ".bidpost", local(now), _STILL))
        self._callers = {}

    def at(self, text):
        """The clock may go back, which a running service's does not."""
        clock = self.service.clock
        clock._last = local(text)
        clock.move_to(local(text))
        return self

    def __getitem__(self, participant):
        """`ISO` is an operator, and None is no one."""
        if participant not in self._callers:
            self._callers[participant] = Caller(self.service, participant)
        return self._callers[participant]


class Caller:
    def __init__(self, service, participant):
        from bidtobill.web import accounts
        from bidtobill.web.service import KEY
        from django.test import Client

        self.environ = {KEY: service, "SERVER_NAME": "127.0.0.1"}
        self.client = Client(**self.environ)
        if participant is not None:
            is_operator, self.name = participant == "ISO", f"user of {participant}"
            user, self.secrets = accounts.add_user(
                self.name, None if is_operator else participant, is_operator
            )
            self.client.force_login(user)
            self.client.defaults["HTTP_AUTHORIZATION"] = f"Bearer {self.secrets['token']}"

    def api(self, path, method="get", status=200, **options):
        response = getattr(self.client, method)(f"/api/v1/{path}", **options)
        assert response.status_code == status, response.content
        return response.json()

    def send(self, text, status=200):
        return self.api("bids", "post", status, data=text, content_type="text/csv")

    def page(self, path, status=200, **form):
        response = self.client.post(path, form, follow=True) if form else self.client.get(path)
        assert response.status_code == status, response.content
        return response.content.decode()


def logged(server, pattern):
    """Wait until the server's log has it."""
    deadline = time.monotonic() + 300
    while not (found := re.search(pattern, server.log.read_text())):
        assert server.poll() is None and time.monotonic() < deadline, server.log.read_text()
        time.sleep(0.05)
    return found


@contextmanager
def served(folder, *options, port=0, env=None):
    """Yields the process of `bidtobill serve`, with its `url`."""
    log = folder.parent / f"serve-{time.monotonic_ns()}.log"
    command = [sys.executable, "-m", "bidtobill", "serve", folder, "--port", port, *options]
    with log.open("w") as errors:
        process = subprocess.Popen(list(map(str, command)), stderr=errors, cwd=log.parent, env=env)
    try:
        process.log = log
        process.url = logged(process, r"at (http://\S+)/")[1]
        yield process
    finally:
        process.terminate()
        process.wait(60)
