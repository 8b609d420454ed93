"""Logging in and out, tokens, passwords and the audit trail."""

import pandas as pd
from bidtobill.web import accounts, trail
from bidtobill.web.api import answer
from bidtobill.web.models import Token
from bidtobill.web.pages.parts import link, moment, page, table
from bidtobill.web.refusal import Refusal, not_found
from bidtobill.web.service import KEY, Visit
from django.contrib import messages
from django.contrib.auth import login, logout, update_session_auth_hash
from django.contrib.auth.password_validation import validate_password
from django.core.exceptions import ValidationError
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone
from django.utils.http import url_has_allowed_host_and_scheme
from django.views.decorators.http import require_http_methods, require_POST, require_safe

_SHOWN_ENTRIES = 200


@require_http_methods(["GET", "HEAD", "POST"])
def log_in(request: HttpRequest) -> HttpResponse:
    if request.method != "POST":
        return page(request, "login")
    name = request.POST.get("username", "")
    try:
        user = accounts.checked_user(request, name, request.POST.get("password", ""))
    except Refusal as refusal:
        request.detail = f"as {name:.150}: {refusal}"
        return page(request, "login", refusal.status, faults=[str(refusal)], name=name)
    login(request, user)
    request.visit = Visit(request.META[KEY], user, request.META[KEY].clock.now())
    target = request.GET.get("next", "/")
    is_ours = target.startswith("/") and url_has_allowed_host_and_scheme(target, None)
    return redirect(target if is_ours else "/")


@require_POST
def log_out(request: HttpRequest) -> HttpResponse:
    logout(request)
    return redirect("/login")


@require_http_methods(["GET", "HEAD", "POST"])
def account(request: HttpRequest) -> HttpResponse:
    visit, token, faults = request.visit, None, []
    live = Token.objects.filter(user=visit.user, revoked_at=None).order_by("id")
    task = request.POST.get("task")
    if task == "token":
        token, request.detail = accounts.new_token(visit.user), "made a token"
    elif task == "revoke":
        if not live.filter(id=number(request.POST.get("id"))).update(revoked_at=timezone.now()):
            raise not_found()
        request.detail = f"revoked token {request.POST['id']}"
        messages.success(request, "The token is revoked.")
    elif task == "password":
        faults = _change_password(request)
    tokens = [
        (one.id, moment(pd.Timestamp(one.made_at).tz_convert(visit.timezone))) for one in live
    ]
    return page(
        request, "account", 400 if faults else 200, token=token, tokens=tokens, faults=faults
    )


def _change_password(request: HttpRequest) -> list[str]:
    user, password = request.visit.user, request.POST.get("new", "")
    try:
        accounts.checked_user(request, user.name, request.POST.get("old", ""))
        validate_password(password, user)
    except Refusal as refusal:
        return [str(refusal)]
    except ValidationError as error:
        return list(error.messages)
    user.set_password(password)
    user.save()
    update_session_auth_hash(request, user)
    request.detail = "changed the password"
    messages.success(request, "The password is changed.")
    return []


@require_safe
def audit(request: HttpRequest) -> HttpResponse:
    user, before = request.visit.user, request.GET.get("before")
    first = number(before) if before else None
    if request.GET.get("format") == "csv":
        return answer(request, trail.entries(user, first, None), "csv", "audit")
    rows = trail.entries(user, first, _SHOWN_ENTRIES)
    older = len(rows) == _SHOWN_ENTRIES and link("/audit", before=rows["id"].iloc[-1])
    rows = rows.assign(detail=rows["detail"].astype("str").str.slice(0, 300))
    return page(request, "audit", rows=table(request, rows, hidden=["id"]), older=older)


def number(text: str | None) -> int:
    if not (text and text.isascii() and text.isdigit() and len(text) < 18):
        raise not_found()
    return int(text)
