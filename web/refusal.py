"""Saying no to a request."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from bidtobill.market.errors import BadInput, RunFailed

logger = logging.getLogger("bidtobill.web")


class Refusal(Exception):
    """The message is fit for the caller to read."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


def not_found() -> Refusal:
    """The same for what does not exist and for what is another's."""
    return Refusal(404, "There is no such thing here, or it has not been posted yet.")


@contextmanager
def discreetly() -> Iterator[None]:
    """A fault in the case or the lake may quote anyone's rows, so only the log gets it."""
    try:
        yield
    except (BadInput, RunFailed, OSError) as error:
        logger.error("The case cannot be used:\n%s", error)
        message = "The market's files cannot be used just now. The server's log tells the ISO why."
        raise Refusal(503, message) from None
