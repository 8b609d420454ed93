"""What every request passes through: its size, who it is, its refusals, and the audit trail."""

from collections.abc import Callable
from typing import Any
from urllib.parse import urlencode

from bidtobill.formats.limits import MB, UPLOAD_BYTES
from bidtobill.market.errors import SHOWN_FAULTS, BadInput
from bidtobill.web import accounts, trail
from bidtobill.web.refusal import Refusal
from bidtobill.web.service import KEY, Visit
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import redirect, render

API = "/api/v1/"
# Everything else needs a user, so a new route is closed until it is listed here.
OPEN = ("/login", f"{API}docs", f"{API}openapi.json")
_SECTIONS = [("", "Market"), ("bids", "Bids"), ("schedules", "Schedules"), ("postings", "Postings")]
_SECTIONS += [
    ("invoices", "Invoices"),
    ("units", "Units"),
    ("outages", "Outages"),
    ("interchange", "Interchange"),
    ("messages", "Messages"),
]
_SECTIONS += [("audit", "Audit"), ("operator", "Operator")]
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
        "frame-ancestors 'none'; form-action 'self'; base-uri 'none'"
    ),
}


class Guard:
    def __init__(self, respond: Callable[[HttpRequest], HttpResponse]) -> None:
        self.respond = respond

    def __call__(self, request: HttpRequest) -> HttpResponse:
        request.get_host()
        service, user = request.META[KEY], _user(request)
        now = service.clock.now()
        request.visit = user and Visit(service, user, now)
        # A view may say what it changed.
        request.detail = None
        if int(request.META.get("CONTENT_LENGTH") or 0) > UPLOAD_BYTES:
            limit = f"An upload is at most {UPLOAD_BYTES // MB} MB; split it."
            response = refused(request, Refusal(413, limit))
        elif user or request.path in OPEN:
            response = self.respond(request)
        elif request.path.startswith(API):
            said = "Send Authorization: Bearer TOKEN."
            if request.META.get("HTTP_AUTHORIZATION", "").lower().startswith("bearer "):
                said = "This token is unknown or revoked, or its user is suspended."
            response = refused(request, Refusal(401, said))
            response["WWW-Authenticate"] = "Bearer"
        else:
            response = redirect(f"/login?{urlencode({'next': request.get_full_path()})}")
        action = f"{request.method} {request.get_full_path()}"[:500]
        user = request.visit.user if request.visit else None
        trail.log(user, action, now.to_pydatetime(), response.status_code, request.detail)
        for name, value in _HEADERS.items():
            response.setdefault(name, value)
        return response

    def process_view(self, request: HttpRequest, *_: Any) -> HttpResponse | None:
        """PostgreSQL cannot hold a NUL."""
        is_form = request.method == "POST" and not request.path.startswith(API)
        texts = [request.path, *request.GET.values(), *(request.POST.values() if is_form else ())]
        if any("\x00" in text for text in texts):
            return refused(request, Refusal(400, "A value holds a NUL character."))
        return None

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        return refused(request, error) if isinstance(error, Refusal | BadInput) else None


def _user(request: HttpRequest) -> Any:
    """The API takes only tokens, and the pages only sessions."""
    if not request.path.startswith(API):
        return request.user if request.user.is_authenticated else None
    scheme, _, token = request.META.get("HTTP_AUTHORIZATION", "").partition(" ")
    return accounts.holder(token.strip()) if scheme.lower() == "bearer" else None


def refused(request: HttpRequest, error: Refusal | BadInput) -> HttpResponse:
    status = error.status if isinstance(error, Refusal) else 400
    request.detail = str(error)[:500]
    if not request.path.startswith(API):
        context = {"lines": str(error).splitlines(), "status": status}
        return render(request, "refused.html", context | frame(request), status=status)
    faults = error.faults[:SHOWN_FAULTS] if isinstance(error, BadInput) else ()
    listed = [{"cause": f.cause, "file": f.file, "row": f.row, "column": f.column} for f in faults]
    said = {"detail": str(error), "faults": listed}
    return JsonResponse(said, status=status)


def stale_form(request: HttpRequest, reason: str = "") -> HttpResponse:
    """Logging in again, as in another tab, ends the forms that were open."""
    said = "This form has expired, and nothing was changed. Reload its page, and send it again."
    return refused(request, Refusal(403, said))


def frame(request: HttpRequest) -> dict[str, Any]:
    """What the top of every page shows."""
    service = request.META[KEY]
    config, visit = service.record.case.config, getattr(request, "visit", None)
    return {
        "market_name": config.name,
        "timezone": config.timezone,
        "me": visit and visit.user,
        "now_ms": service.clock.now().value // 10**6,
        "speed": f"{service.clock.speed:g}",
        "sections": [
            s for s in _SECTIONS if s[0] != "operator" or (visit and not visit.participant)
        ],
        "section": request.path.split("/")[1],
    }
