"""BP-12: users, their tokens, and logging in."""

import hashlib
import re
import secrets
from datetime import timedelta

from bidtobill.formats.case.cells import cleaned
from bidtobill.market.errors import BadInput
from bidtobill.market.settlement.lines import ISO
from bidtobill.web.models import NAME_LENGTH, LoginAttempt, Token, User
from bidtobill.web.refusal import Refusal
from django.contrib.auth import authenticate
from django.db import IntegrityError, transaction
from django.http import HttpRequest
from django.utils import timezone

LOGIN_WINDOW = timedelta(minutes=5)
TRIES_FOR_A_NAME = 5
TRIES_FROM_AN_ADDRESS = 50


def add_user(name: str, participant: str | None, operator: bool) -> tuple[User, dict[str, str]]:
    if (participant is None) != operator:
        raise BadInput("a user is either --participant P or --operator")
    for text in [name] if participant is None else [name, participant]:
        if cleaned(text) != text or re.search("[\x00-\x1f]", text) or len(text) > NAME_LENGTH:
            raise BadInput(
                f"{text!r:.200} is no name: give 1 to {NAME_LENGTH} characters that can be seen, "
                "with no space at either end"
            )
    if participant is not None and participant.startswith(ISO):
        raise BadInput(f"names that begin {ISO} are reserved")
    user = User(name=User.normalize_username(name), participant=participant)
    password = _new_password(user)
    try:
        with transaction.atomic():
            user.save()
            return user, {"password": password, "token": new_token(user)}
    except IntegrityError:
        raise BadInput(f"there is already a user {name!r}") from None


def reset_password(user: User) -> str:
    password = _new_password(user)
    user.save()
    return password


def _new_password(user: User) -> str:
    password = "-".join(secrets.token_hex(3) for _ in range(3))
    user.set_password(password)
    return password


def new_token(user: User) -> str:
    token = f"b2b_{secrets.token_hex(24)}"
    Token.objects.create(user=user, digest=_digest(token))
    return token


def holder(token: str) -> User | None:
    own = {"token__digest": _digest(token), "token__revoked_at": None}
    return User.objects.filter(is_active=True, **own).first()


def _digest(token: str) -> str:
    """A token is random and long, so a fast hash is enough."""
    return hashlib.sha256(token.encode()).hexdigest()


def checked_user(request: HttpRequest, name: str, password: str) -> User:
    """Each try is counted before it is checked, so tries made side by side share the limit."""
    name = User.normalize_username(name.replace("\x00", ""))[:NAME_LENGTH]
    address = request.META.get("REMOTE_ADDR", "")
    tries = LoginAttempt.objects
    tries.filter(made_at__lt=timezone.now() - LOGIN_WINDOW).delete()
    attempt = tries.create(name=name, address=address)
    if (
        tries.filter(name=name).count() > TRIES_FOR_A_NAME
        or tries.filter(address=address).count() > TRIES_FROM_AN_ADDRESS
    ):
        attempt.delete()
        minutes = LOGIN_WINDOW.seconds // 60
        raise Refusal(429, f"There have been too many tries. Wait {minutes} minutes.")
    if (user := authenticate(request, username=name, password=password)) is None:
        raise Refusal(401, "That name and password do not match.")
    tries.filter(name=name).delete()
    return user
