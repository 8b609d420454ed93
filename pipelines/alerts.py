"""Telling someone that an unattended run went wrong."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.request import Request, urlopen

from bidtobill.formats.lake.store import Stored

# An environment variable, so that a case from someone else can never call an address.
WEBHOOK_VARIABLE = "BIDTOBILL_WEBHOOK"
_TIMEOUT_S = 10


def alert(case_name: str, period: str, step: str, message: str) -> None:
    """Post to the user's webhook, if there is one. A webhook that fails stops nothing."""
    url = os.environ.get(WEBHOOK_VARIABLE, "")
    if not url.startswith(("http://", "https://")):
        return
    text = f"{case_name}, {period}, {step}: {message}"
    body = {"text": text, "case": case_name, "period": period, "step": step, "message": message}
    try:
        request = Request(url, json.dumps(body).encode(), {"Content-Type": "application/json"})
        urlopen(request, timeout=_TIMEOUT_S).close()
    except (OSError, ValueError) as error:
        print(f"The webhook could not be called: {error}", file=sys.stderr)


def alert_if_late(case_name: str, stored: Stored) -> None:
    checks = stored["checks"]
    if checks["passed"].all():
        return
    for detail in checks["detail"][~checks["passed"] & (checks["name"] == "on_time")]:
        alert(case_name, stored.key, stored.asset, detail)


@contextmanager
def alerting(case_name: str, period: object, step: str) -> Iterator[None]:
    """Alert if the block fails."""
    try:
        yield
    except Exception as error:
        alert(case_name, str(period), step, str(error))
        raise
