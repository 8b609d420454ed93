"""BP-12: every access and change, with its user and time."""

import threading
from contextlib import nullcontext
from datetime import UTC, datetime

import pandas as pd
from bidtobill.web.models import Entry, User
from django.db import connection

COLUMNS = ["id", "at", "real_at", "user", "participant", "action", "status", "detail"]
# SQLite has one writer, and one that finds it busy sleeps far longer than a write takes.
_writing = threading.Lock()


def log(
    user: User | None,
    action: str,
    at: datetime | None = None,
    status: int | None = None,
    detail: str | None = None,
    about: str | None = None,
) -> None:
    """`about` is the participant that may read it, where that is not the user's."""
    now = datetime.now(UTC)
    with _writing if connection.vendor == "sqlite" else nullcontext():
        Entry.objects.create(
            at=at or now,
            real_at=now,
            user=user and user.name,
            participant=about or (user and user.participant),
            action=action.replace("\x00", ""),
            status=status,
            detail=detail and detail.replace("\x00", ""),
        )


def entries(user: User, before: int | None = None, count: int | None = None) -> pd.DataFrame:
    """The newest first: all for an operator, and otherwise those of the user's participant."""
    rows = Entry.objects.order_by("-id")
    if not user.is_operator:
        rows = rows.filter(participant=user.participant)
    if before is not None:
        rows = rows.filter(id__lt=before)
    found = pd.DataFrame(list(rows.values_list(*COLUMNS)[:count]), columns=COLUMNS)
    return found.astype({"status": "Int64"})
