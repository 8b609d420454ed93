"""Every route."""

from bidtobill.web.api import api
from bidtobill.web.guard import refused
from bidtobill.web.pages import account, bidding, bills, market, operator, price, schedulers
from bidtobill.web.refusal import Refusal, not_found
from django.http import HttpRequest, HttpResponse
from django.urls import path

urlpatterns = [
    path("", market.overview),
    path("charts", market.charts),
    path("price", price.price),
    path("postings", market.postings),
    path("postings/<str:name>", market.posting),
    path("schedules", market.schedules),
    path("bids", bidding.bids),
    path("bids/new/<str:table>", bidding.enter),
    path("bids/template/<str:table>", bidding.template),
    path("bids/<str:bid_id>", bidding.bid),
    path("bids/<str:bid_id>/withdraw", bidding.withdraw),
    path("bids/<str:bid_id>/confirm", bidding.confirm),
    path("statement", bills.statement),
    path("invoices", bills.invoices),
    path("invoices/<str:month>/<int:version>", bills.invoice),
    path("invoices/<str:month>/<int:version>/<str:kind>", bills.document),
    path("units", operator.units),
    path("outages", schedulers.outages),
    path("interchange", schedulers.interchange),
    path("messages", operator.inbox),
    path("audit", account.audit),
    path("operator", operator.console),
    path("operator/<str:task>", operator.act),
    path("account", account.account),
    path("login", account.log_in),
    path("logout", account.log_out),
    path("api/v1/", api.urls),
]


def handler404(request: HttpRequest, exception: Exception) -> HttpResponse:
    return refused(request, not_found())


def handler500(request: HttpRequest) -> HttpResponse:
    return refused(request, Refusal(500, "The service failed. Its log tells the ISO why."))
