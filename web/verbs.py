"""`serve` and `user_add`. Django is imported only when one is called."""

from __future__ import annotations

import warnings
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from bidtobill.market.errors import BadInput, OddValue, did_you_mean

from bidtobill.verbs.arguments import Folder, Moment, as_moment

if TYPE_CHECKING:
    from bidtobill.formats.case.case import Case

_MOST_SPEED = 100_000


def serve(
    case: Folder, port: int = 8000, *, clock: Moment | None = None, speed: float | None = None
) -> None:
    """Serve the case's Bid/Post pages and API on 127.0.0.1, until interrupted.

    `clock` sets the time at which the service starts. With `speed`, its clock runs that many times
    as fast as the real one, and the market is run as each step falls due.
    """
    opened = _opened(case)
    if not 0 <= port < 2**16:
        raise BadInput(f"--port is from 0 to 65535, not {port}")
    if speed is not None and not 0 < speed <= _MOST_SPEED:
        raise BadInput(f"--speed is above 0 and at most {_MOST_SPEED:,}, not {speed:g}")
    start = None if clock is None else as_moment(clock, opened.config.timezone)
    from bidtobill.web import server

    server.serve(opened, port, start, speed)


def user_add(
    case: Folder, name: str, *, participant: str | None = None, operator: bool = False
) -> dict[str, str]:
    """Register a user, for a participant or as an operator. Returns its `password` and `token`.

    Only their hashes are kept, so they cannot be shown again.
    """
    opened = _opened(case)
    from bidtobill.web.configuration import configure

    configure(opened.path)
    from bidtobill.web import accounts, trail
    from django.db import connections

    try:
        user, secrets = accounts.add_user(name, participant, operator)
        trail.log(None, "user add", detail=f"added the user {name}", about=user.participant)
    finally:
        connections.close_all()
    with suppress(BadInput):
        owners = set(opened.table("generators")["participant"])
        if (
            participant
            and participant not in owners
            and (hint := did_you_mean(participant, owners))
        ):
            warnings.warn(f"{participant} owns no generator{hint}", OddValue, stacklevel=2)
    return secrets


def _opened(case: Folder) -> Case:
    if not all(map(find_spec, ("django", "ninja", "plotly", "waitress", "whitenoise"))):
        raise BadInput("the Bid/Post service needs the extra: pip install 'bidtobill[web]'")
    from bidtobill.formats.case.case import Case

    return Case(Path(case))
