"""The service as users start it: in a browser, playing the timeline, killed, and on PostgreSQL."""

import shutil
import subprocess
import sys
from datetime import date

import psycopg
import pytest
from bidtobill.web.clock import Clock

import bidtobill
from benchmarks.rush import Client, postgresql, rush
from tests.support import DAY, cli
from tests.web.serving import EVE, local, logged, served

OFFER = "generator,uol_mw,mw_1,price_1"


def test_without_the_extra_serve_says_how_to_install_it(case):
    code = "import sys; sys.modules['django'] = None; from bidtobill.cli import main; main()"
    done = subprocess.run(
        [sys.executable, "-c", code, "serve", case.write().path], capture_output=True, text=True
    )
    assert done.returncode == 2 and "pip install 'bidtobill[web]'" in done.stderr


@pytest.mark.parametrize(
    "arguments",
    [
        {"name": "a"},
        {"name": "a", "participant": "P", "operator": True},
        {"name": " ", "operator": True},
        {"name": "a", "participant": "ISO:POOL"},
    ],
)
def test_a_user_is_a_participants_or_an_operator(case, arguments):
    with pytest.raises(bidtobill.BadInput):
        bidtobill.user_add(case.write().path, **arguments)


@pytest.mark.slow
def test_the_commands_serve_a_bid_and_every_file_that_the_pages_load(case):
    """This one also runs on the wheel."""
    added = cli(
        "user", "add", case.write().path, "alice", "--participant", "OWNER_A", cwd=case.path
    )
    with served(case.path, "--clock", f"{EVE} 04:00") as server:
        client = Client(server.url, added.stdout.split()[-1])
        assert client.send(f"{OFFER}\nA,100,100,31")[0]["status"] == "VALIDATION PASSED"
        for path in ("login", "api/v1/docs", "static/site.css", "static/plotly.min.js"):
            assert client.ask("GET", f"/{path}")[0] == 200
        assert client.ask("POST", "/api/v1/bids", "x" * 3_000_000)[0] == 413
        again = cli("serve", case.path, "--port", 0, cwd=case.path)
        assert again.returncode == 1 and "already being served" in again.stderr
    assert server.returncode == 0


@pytest.mark.slow
def test_on_postgresql_acknowledged_bids_survive_a_kill_and_cases_stay_apart(case, monkeypatch):
    clocks = iter([f"{EVE} 01:00", f"{EVE} 05:01"])

    def either_side_of_the_close(folder, *_, **options):
        """The benchmark aims its restart at the close, which only a quiet machine hits."""
        return served(folder, "--clock", next(clocks), **options)

    monkeypatch.setattr("benchmarks.rush.served", either_side_of_the_close)
    with postgresql() as url:
        outcome = rush(case.path.with_name("rushed"), url, clients=6, bids=90)
        plain = url.replace("+psycopg2", "")
        monkeypatch.setenv("BIDTOBILL_DATABASE", plain)
        # The other case has a user of this name.
        bidtobill.user_add(case.write().path, "u0", operator=True)
        with psycopg.connect(plain) as connection:
            tables = "select schemaname from pg_tables where tablename = 'web_user'"
            schemas = [name for (name,) in connection.execute(tables)]
    assert outcome.acknowledged == 90 and outcome.timely and outcome.late
    assert (outcome.lost, outcome.misplaced) == (0, 0)
    assert len(schemas) == 2 and "public" not in schemas


def test_a_restart_with_the_same_clock_reopens_no_market(tmp_path):
    start = local(f"{EVE} 04:00")
    Clock(tmp_path, start, None).move_to(local(f"{EVE} 06:00"))
    assert Clock(tmp_path, start, None).now() > local(f"{EVE} 06:00")
    assert Clock(tmp_path, local(f"{EVE} 03:00"), None).now() < start


@pytest.mark.slow
def test_in_a_browser_from_a_mended_offer_to_its_invoice_and_back(case, tmp_path):
    if not shutil.which("chromium"):
        pytest.skip("there is no chromium")
    from playwright.sync_api import expect, sync_playwright

    case.write({"first_day": date.fromisoformat(DAY)})
    owner = bidtobill.user_add(case.path, "alice", participant="OWNER_A")
    operator = bidtobill.user_add(case.path, "iso", operator=True)
    expect.set_options(timeout=120_000)
    with (
        served(case.path, "--clock", f"{EVE} 01:00", "--speed", 2) as server,
        sync_playwright() as driver,
    ):
        quiet, troubles = ["--disable-background-networking"], []
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)

        def logged_in(name, secrets):
            page = browser.new_page()
            page.set_default_timeout(120_000)
            page.on("pageerror", lambda error: troubles.append(error))
            page.on("request", lambda r: r.url.startswith(server.url) or troubles.append(r.url))
            page.goto(f"{server.url}/bids")
            page.get_by_label("Name").fill(name)
            page.get_by_label("Password").fill(secrets["password"])
            page.get_by_role("button", name="Log in").click()
            return page

        def upload(row):
            (tmp_path / "offer.csv").write_text(f"{OFFER}\n{row}")
            page.get_by_label("A file of bids").set_input_files(tmp_path / "offer.csv")
            page.get_by_role("button", name="Upload").click()

        def move_clock(to):
            iso.goto(f"{server.url}/operator")
            iso.locator("#task-clock summary").click()
            iso.locator("[name=time]").fill(to)
            iso.get_by_role("button", name="Move the clock").click()
            expect(iso.get_by_role("status")).to_contain_text("done")

        page, iso = logged_in("alice", owner), logged_in("iso", operator)
        upload("A,100,100,thirty")
        expect(page.get_by_role("alert")).to_contain_text("row 2, column price_1")
        upload("A,100,90,31")
        expect(page.locator("tbody tr").first).to_contain_text("the steps do not reach uol_mw")
        upload("A,100,100,31")
        expect(page.locator("tbody tr").first).to_contain_text("VALIDATION PASSED")
        offer = page.locator("tbody a").first.get_attribute("href")

        move_clock(f"{EVE} 11:00")
        logged(server, f"for {DAY} has cleared")
        page.reload()
        expect(page.locator("tbody tr").first).to_contain_text("BID ACCEPTED")
        expect(page.locator("tbody tr").first).to_contain_text("$31.00")
        move_clock(f"{DAY} 02:00")
        page.get_by_role("link", name="Market").click()
        # The page draws the live day without being reloaded.
        page.wait_for_selector("#rt .trace", state="attached")
        # A tick that lands while the page reads can show RTC's advice one poll before the prices.
        prices = "document.getElementById('rt').data.find((trace) => trace.meta !== 'advice')"
        for _ in range(240):
            if page.evaluate(f"Boolean({prices})"):
                break
            page.wait_for_timeout(500)
        assert 2 <= page.evaluate(f"{prices}.x.at(-1)") < 3

        # The market page would go on asking for its charts while the day is run.
        page.goto(f"{server.url}/messages")
        move_clock("2026-07-16 00:00")
        logged(server, f"{DAY} is settled and invoiced")
        page.get_by_role("link", name="Invoices").click()
        # 80 MW x 24 h x $31.
        page.get_by_role("link", name="59,520.00").click()
        page.get_by_role("link", name="Day-ahead energy").click()
        page.get_by_role("link", name="31.00").first.click()
        expect(page.locator(".lead")).to_contain_text("$31.00")
        page.locator("#offers").get_by_role("link", name="A", exact=True).click()
        expect(page).to_have_url(server.url + offer)
        assert troubles == []
