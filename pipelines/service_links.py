"""Where the Bid/Post service shows what an asset made."""

import os
from urllib.parse import urlsplit

from bidtobill.market.errors import BadInput

URL_VARIABLE = "BIDTOBILL_SERVICE_URL"
_PAGES = {
    "bid_close": "bids?day={}",
    "load_forecast": "postings/forecast?day={}",
    "pass_5": "?day={}",
    "pass_6": "schedules?market=da&day={}",
    "da_posting": "postings?day={}",
    "rt_pricing": "?day={}",
    "rt_dispatch": "schedules?market=rt&day={}",
    "rt_posting": "postings?day={}",
    "ledger": "statement?day={}",
    "invoices": "invoices?month={}",
}


def public_url() -> str:
    """The address that users open, which a proxy in front of the service may change."""
    url = os.environ.get(URL_VARIABLE) or "http://127.0.0.1:8000"
    if urlsplit(url).scheme not in ("http", "https") or not urlsplit(url).hostname:
        raise BadInput(f"write {URL_VARIABLE} like https://market.example.org, not {url!r}")
    return url.rstrip("/")


def page_of(asset: str, key: str) -> str | None:
    """`key` is the day, or for invoices the month."""
    return f"{public_url()}/{_PAGES[asset].format(key)}" if asset in _PAGES else None
