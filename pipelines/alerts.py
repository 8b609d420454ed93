"""Telling someone that an unattended run went wrong."""

import json
import os
import sys
from urllib.request import Request, urlopen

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
