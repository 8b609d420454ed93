"""Who sees what, and when."""

import io
import re
import shutil
import zipfile

import pytest
from bidtobill.pipelines.service_links import _PAGES, page_of

from bidtobill import sql
from tests.support import DAY, SmallCase
from tests.web.serving import EVE, Site

AFTER = "2026-07-16 01:00"
OWNER, RIVAL = "OWNER_A", "=<i>RIVAL"
# The owner's unit, its size, its price, and what it is paid for the day: 53.37 MW x 24 h x $50.
SECRETS = ("ALPHA", "53.37", "17.81", "64044", "64,044", OWNER)
QUERY = f"day={DAY}&month=2026-07&location=B1&at={DAY} 12:00&resource=ALPHA&participant={OWNER}"
# Links, forms and the audit trail repeat what the caller asked for, and a time may be any number.
ECHOES = r'(resource|participant)(=|" value=")(ALPHA|OWNER_A)|:\d\d\.\d+|data-now="\d+'


@pytest.fixture(scope="module")
def settled(tmp_path_factory):
    case = SmallCase(tmp_path_factory.mktemp("web") / "case").write(
        generators=f"generator,participant,bus\nALPHA,{OWNER},B1\n@<b>B,{RIVAL},B1",
        offers="generator,uol_mw,mw_1,price_1\nALPHA,53.37,53.37,17.81\n@<b>B,100,100,50",
    )
    case.run().bill()
    return case


@pytest.fixture
def site(settled, tmp_path):
    return Site(shutil.copytree(settled.path, tmp_path / "case"), AFTER)


def routes(patterns=None, prefix="/"):
    from django.urls import get_resolver

    for entry in get_resolver().url_patterns if patterns is None else patterns:
        if hasattr(entry, "url_patterns"):
            yield from routes(entry.url_patterns, prefix + str(entry.pattern))
        else:
            yield prefix + str(entry.pattern)


def paths(route, values):
    """Every way to fill in the route. A parameter with no values here fails the test."""
    if not (found := re.search(r"<(?:\w+:)?(\w+)>", route)):
        return [route]
    filled = (route.replace(found[0], value, 1) for value in values[found[1]])
    return [path for one in filled for path in paths(one, values)]


def text_of(response):
    if not response.content.startswith(b"PK"):
        return response.content.decode()
    with zipfile.ZipFile(io.BytesIO(response.content)) as book:
        return " ".join(book.read(name).decode() for name in book.namelist())


@pytest.fixture
def each_query_once(monkeypatch):
    """The lake does not change here, and a page asks it just what its API route does."""
    answers = {}

    def once(case, query, parameters=()):
        # The clock ticks a microsecond at each reading.
        key = query, re.sub(r"\.\d{6}\+", "+", str(parameters))
        if key not in answers:
            answers[key] = sql(case, query, parameters)
        return answers[key].copy()

    monkeypatch.setattr("bidtobill.web.service.sql", once)
    monkeypatch.setattr("bidtobill.verbs.bid_book.sql", once)


@pytest.mark.slow
def test_bp_12_every_route_as_no_one_as_another_participant_and_as_the_owner(site, each_query_once):
    """BP-12"""
    from bidtobill.web.pages.operator import TASKS
    from bidtobill.web.postings import POSTINGS

    site["ISO"].page("/operator/message", kind="general", participant=OWNER, text="About ALPHA")
    site[OWNER].page("/units", generator="ALPHA", max_mw="53.37")
    offer = "generator,uol_mw,mw_1,price_1,interval_start\nALPHA,53.37,53.37,17.81,2026-07-20"
    ids = [site[OWNER].send(offer)[0]["id"], site[OWNER].api(f"bids?day={DAY}")[0]["id"]]
    values = {"id": ids, "bid_id": ids, "name": POSTINGS, "task": TASKS, "month": ["2026-07"]}
    values |= {"version": ["1"], "kind": ["html", "xlsx"], "table": ["offers", "transactions"]}
    everywhere = list(dict.fromkeys(path for route in routes() for path in paths(route, values)))
    everywhere.sort(key=lambda path: path == "/logout")
    assert len(everywhere) > 100
    is_open, private = {"/login", "/api/v1/docs", "/api/v1/openapi.json"}, set()
    for path in everywhere:
        asks = [("get", QUERY), ("post", QUERY), ("delete", QUERY)]
        if "postings/" not in path:
            asks += [("get", f"day={DAY}&format=csv&market=rt&charge=da_energy&like={ids[0]}")]
        for method, query in asks:
            url = f"{path}?{query}"
            nobody, rival = (getattr(site[who].client, method)(url) for who in (None, RIVAL))
            if path.startswith("/api/") and path not in is_open:
                assert nobody.status_code == 401, url
            elif path not in is_open:
                assert nobody["Location"].startswith("/login?next="), url
            assert rival.status_code < 500, url
            if any(bid in path for bid in ids):
                assert rival.status_code in (404, 405), url
            if path.startswith("/operator"):
                assert rival.status_code in (403, 405), url
            for response in (nobody, rival):
                text = re.sub(ECHOES, "", text_of(response))
                assert [secret for secret in SECRETS if secret in text] == [], (method, url)
                if "html" in response["Content-Type"]:
                    assert "<i>RIVAL" not in text and "@<b>B" not in text, url
                if "csv" in response["Content-Type"]:
                    assert not re.search(r"(^|,)[=@]", text, re.MULTILINE), url
        own = site[OWNER].client.get(f"{path}?{QUERY}")
        assert own.status_code in (200, 405) or path in ("/operator", "/api/v1/"), path
        if own.status_code == 200 and any(secret in text_of(own) for secret in SECRETS[1:-1]):
            private.add(path)
    # The same search does find them for their owner.
    assert private >= {"/bids", f"/bids/{ids[0]}", "/price", "/schedules", "/invoices", "/units"}
    assert private >= {"/invoices/2026-07/1/xlsx", "/api/v1/invoices", "/api/v1/postings/ledger"}
    assert {row["status"] for row in site[OWNER].api("bids?day=2026-07-20")} == {
        "VALIDATION PASSED"
    }


def test_bp_15_nothing_is_shown_before_its_posting_time(site):
    """BP-15"""
    from bidtobill.web.postings import POSTINGS

    def shown(who=OWNER, names=POSTINGS):
        return {name for name in names if site[who].api(f"postings/{name}?day={DAY}")}

    site.at(f"{EVE} 07:59")
    assert shown("ISO") == set()
    site.at(f"{EVE} 10:59")
    assert "forecast" in shown() <= {"forecast", "outlook"}
    assert site[OWNER].api(f"bids?day={DAY}")[0]["status"] == "EVALUATING"
    site[OWNER].page(f"/price?location=B1&at={DAY} 12:00", 404)
    assert site[OWNER].client.get(f"/charts?day={DAY}").json()["da_prices"] == []
    site.at(f"{EVE} 11:00")
    assert {row["lbmp"] for row in site[OWNER].api(f"prices?day={DAY}&market=da")} == {50}
    assert [row["energy_mw"] for row in site[OWNER].api(f"schedules?day={DAY}")] == [53.37] * 24
    assert not shown(names=["ledger", *(name for name in POSTINGS if name.startswith("rt_"))])
    site.at(f"{DAY} 12:07")
    for route in ("prices", "schedules"):
        rows = site[OWNER].api(f"{route}?day={DAY}&market=rt")
        assert rows[-1]["interval_start"] == f"{DAY}T12:00:00-04:00"
    assert site[OWNER].api(f"postings/rt_advisory_prices?day={DAY}")[0]["run_at"] <= f"{DAY}T12:07"
    site[OWNER].page(f"/price?location=B1&market=rt&at={DAY} 12:05", 404)
    assert site[OWNER].api(f"bids?day={DAY}")[0]["rt_status"] == "VALIDATION PASSED"
    site.at(f"{DAY} 23:59")
    assert site[OWNER].api("invoices?month=2026-07") == []
    site[OWNER].page("/invoices/2026-07/1/html", 404)
    site.at("2026-07-16 00:00")
    assert [row["amount"] for row in site[OWNER].api("invoices?month=2026-07")] == [64044]
    assert site[OWNER].api(f"bids?day={DAY}")[0]["rt_status"] == "BID ACCEPTED"


def test_an_operator_sees_the_marginal_unit_and_the_pages_that_dagster_links_to(site):
    assert "@&lt;b&gt;B at B1 is marginal" in site["ISO"].page(f"/price?location=B1&at={DAY} 12:00")
    for asset in _PAGES:
        url = page_of(asset, "2026-07" if asset == "invoices" else DAY)
        assert "Nothing has been" not in site["ISO"].page(url.removeprefix("http://127.0.0.1:8000"))


def test_a_fault_in_the_case_is_not_shown_to_a_participant(site):
    (site.case.path / "offers.csv").write_text("generator,uol_mw\nALPHA,53.37 or so")
    for said in (
        site[RIVAL].page(f"/bids?day={DAY}", 503),
        site[RIVAL].send("bid,zone,kind,mw\nL,Z1,fixed,1", 503)["detail"],
    ):
        assert "53.37" not in said and "log" in said


def test_bp_12_the_trail_has_each_access_and_change_with_its_user_and_time(site):
    """BP-12"""
    (bid,) = site[OWNER].send("bid,zone,kind,mw\nL,Z1,fixed,1")
    site[OWNER].api(f"bids/{bid['id']}", "delete")
    site[RIVAL].api("messages")
    site[None].api("messages", status=401)
    withdrawn, sent = site[OWNER].api("audit")
    assert (sent["user"], sent["action"]) == ("user of OWNER_A", "POST /api/v1/bids")
    assert bid["id"] in sent["detail"] and bid["id"] in withdrawn["action"]
    assert sent["at"].startswith("2026-07-16T01:00")
    assert [row["participant"] for row in site["ISO"].api("audit")] == [
        OWNER, None, RIVAL, OWNER, OWNER,
    ]  # fmt: skip


def test_secrets_are_kept_hashed_and_can_be_revoked(site):
    owner, rival = site[OWNER], site[RIVAL]
    stored = b"".join(path.read_bytes() for path in site.case.path.glob(".bidpost/service*"))
    assert owner.name.encode() in stored
    assert not any(secret.encode() in stored for secret in owner.secrets.values())
    rival.page("/account", 404, task="revoke", id=1)
    owner.api("messages")
    owner.page("/account", task="revoke", id=1)
    owner.api("messages", status=401)
    token = re.search(r"b2b_\w+", owner.page("/account", task="token"))[0]
    owner.api("messages", headers={"Authorization": f"Bearer {token}"})
    site["ISO"].page("/operator/access", name=rival.name, action="suspend")
    rival.api("messages", status=401)
    rival.page("/bids", 302)


def test_logins_are_limited_and_forms_need_their_token(site):
    from django.test import Client

    owner, rival, nobody = site[OWNER], site[RIVAL], site[None]
    for status in [401] * 5 + [429]:
        nobody.page("/login", status, username=owner.name, password="a guess")
    nobody.page("/login", 429, username=owner.name, password=owner.secrets["password"])
    form = {"username": rival.name, "password": rival.secrets["password"]}
    assert nobody.client.post("/login?next=//example.org", form)["Location"] == "/"
    strict = Client(enforce_csrf_checks=True, **nobody.environ)
    strict.cookies = nobody.client.cookies
    assert strict.get("/account").status_code == 200
    stale = strict.post("/account", {"task": "token"})
    assert stale.status_code == 403 and "form has expired" in text_of(stale)
    assert strict.get("/api/v1/messages").status_code == 401
