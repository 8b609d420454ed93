"""`fetch nyiso`, against a server on 127.0.0.1 that has NYISO's layout and fails as sites do."""

import hashlib
import threading
import time
from contextlib import suppress
from datetime import date, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import dagster as dg
import pytest
from bidtobill.formats.importers import nyiso_site
from bidtobill.formats.nyiso import download
from bidtobill.formats.nyiso.published import Published
from bidtobill.market.errors import OddValue

import bidtobill
from tests.nyiso_files import day_ahead, real_time, sheet, stamps, whole_day, zipped
from tests.support import cli

PRICES = "damlbmp/20260701damlbmp_zone_csv.zip"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        site, name = self.server, self.path.removeprefix("/public/csv/")
        trouble = (site.troubles.get(name) or [None]).pop(0)
        body, status, headers = site.files.get(name, b""), 200 if name in site.files else 404, {}
        headers["ETag"] = hashlib.sha256(body).hexdigest()
        if trouble == "hang":
            site.released.wait(5)
            return
        if isinstance(trouble, int):
            status, body, headers = trouble, b"", {"Retry-After": "1"} if trouble == 429 else {}
        elif trouble in ("page", "half"):
            body = b"<html>Down for maintenance</html>" if trouble == "page" else body[:200]
        elif self.headers["If-None-Match"] == headers["ETag"]:
            status, body = 304, b""
        site.log.append((name, status, time.monotonic()))
        with suppress(OSError):
            self.send_response(status)
            for header in (headers | {"Content-Length": str(len(body))}).items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(body[:200] if trouble == "cut" else body)

    def log_message(self, *words):
        pass


class Site(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.files, self.troubles, self.log, self.released = {}, {}, [], threading.Event()
        self.url = f"http://127.0.0.1:{self.server_port}/public/csv"

    def archive(self, *days):
        reports = {day: whole_day(day) for day in days}
        for report in reports[days[0]]:
            name = f"{report.split('_')[0]}/{days[0][:7].replace('-', '')}01{report}_csv.zip"
            self.files[name] = zipped(
                {f"{day.replace('-', '')}{report}.csv": reports[day][report] for day in days}
            )

    def daily(self, day, **reports):
        for report, text in reports.items():
            self.files[f"{report.split('_')[0]}/{day.replace('-', '')}{report}.csv"] = text.encode()

    def fetch(self, case, first="2026-07-15", last=None):
        self.log.clear()
        return "\n".join(bidtobill.fetch_nyiso(case, first, last or first, source=self.url)["note"])

    def answers(self, name):
        return [status for asked, status, _ in self.log if asked == name]


@pytest.fixture
def site(monkeypatch):
    with Site() as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        monkeypatch.setattr(nyiso_site, "SITE", server.url)
        monkeypatch.setattr(nyiso_site, "today_in_new_york", lambda: server.today)
        for name in ("PAUSE_S", "BACKOFF_S"):
            monkeypatch.setattr(download, name, 0)
        server.today = date(2026, 9, 1)
        yield server
        server.released.set()
        server.shutdown()


def prices(case, report="damlbmp_zone"):
    return (
        Published(case)
        .read(report)
        .groupby("file_day")["lbmp"]
        .agg(["min", "size"])
        .T.to_dict("list")
    )


def test_from_an_empty_folder_to_a_score(site, case):
    site.archive("2026-07-14", "2026-07-15")
    site.daily("2026-07-16", **whole_day("2026-07-16"))
    said = site.fetch(case.path, "2026-07-15", "2026-07-16")
    assert "Runs through settlement: 2026-07-14 to 2026-07-16." in said
    assert "Not fetched: realtime_zone for 2026-07-15 to 2026-07-16." in said
    case.clear("2026-07-15")
    with pytest.warns(OddValue, match="not scored, as not run: 2026-07-16"):
        errors = bidtobill.score(case.path, "2026-07-15", "2026-07-16")
    # The blocks of the stack are 500 MW wide, which is about $2.
    assert errors["mae"].max() < 1.5


@pytest.mark.slow
def test_a_week_is_fetched_run_and_scored_by_three_commands(site, tmp_path):
    site.archive(*(f"2026-07-{n}" for n in range(12, 20)))
    first, last = "2026-07-13", "2026-07-19"
    for words in (
        ("fetch", "nyiso", "ny", "--from", first, "--to", last, "--source", site.url),
        ("run", "ny", "--day", first, "--to", last, "--through", "day-ahead"),
        ("score", "ny", "--from", first, "--to", last),
    ):
        assert (done := cli(*words, cwd=tmp_path)).returncode == 0, done.stderr
    assert "STATEWIDE" in done.stdout
    assert bidtobill.score(tmp_path / "ny", first, last)["mae"].max() < 3


def test_a_final_file_is_downloaded_once(site, tmp_path):
    site.files[PRICES] = zipped(
        {f"202607{n:02}damlbmp_zone.csv": day_ahead(f"2026-07-{n:02}") for n in range(1, 16)}
    )
    assert "Downloaded 1 file" in site.fetch(tmp_path)
    assert "Downloaded 0 file" in site.fetch(tmp_path)
    assert site.answers(PRICES) == []


def test_a_recent_file_is_asked_for_again_and_its_correction_counts(site, tmp_path):
    site.today, name = date(2026, 7, 16), "realtime/20260715realtime_zone.csv"
    site.files["realtime/20260701realtime_zone_csv.zip"] = zipped(
        {name[9:]: real_time("2026-07-15", 1)}
    )
    for price, status in ((40, 200), (40, 304), (41, 200)):
        site.daily("2026-07-15", realtime_zone=real_time("2026-07-15", price))
        site.fetch(tmp_path)
        assert site.answers(name) == [status]
        assert prices(tmp_path, "realtime_zone") == {"20260715": [price, 288]}


def test_a_day_that_the_archive_has_in_part_comes_from_its_daily_file(site, tmp_path):
    part = {"20260715realtime_zone.csv": real_time("2026-07-15", 1, slice(100))}
    site.files["realtime/20260701realtime_zone_csv.zip"] = zipped(part)
    site.daily("2026-07-15", realtime_zone=real_time("2026-07-15"))
    site.fetch(tmp_path)
    assert prices(tmp_path, "realtime_zone") == {"20260715": [40, 288]}


@pytest.mark.parametrize("troubles", [[503, "cut", "page"], ["hang", "half", 429]])
def test_passing_failures_are_tried_again(site, tmp_path, monkeypatch, troubles):
    monkeypatch.setattr(download, "TIMEOUT_S", 1)
    site.files[PRICES] = zipped({"20260715damlbmp_zone.csv": day_ahead("2026-07-15")})
    site.troubles[PRICES] = list(troubles)
    assert "Failed" not in site.fetch(tmp_path)
    assert prices(tmp_path) == {"20260715": [30, 24]}
    *_, refused, served = (at for name, _, at in site.log if name == PRICES)
    assert served - refused >= (429 in troubles)


@pytest.mark.parametrize(("trouble", "tries"), [(500, 4), ("page", 4), (403, 1)])
def test_a_lasting_failure_is_named_and_the_rest_go_on(site, tmp_path, trouble, tries):
    site.daily("2026-07-15", realtime_zone=real_time("2026-07-15"))
    site.files[PRICES], site.troubles[PRICES] = b"", [trouble] * 9
    assert f"Failed: {PRICES}: " in site.fetch(tmp_path)
    assert len(site.answers(PRICES)) == tries
    assert prices(tmp_path, "realtime_zone") == {"20260715": [40, 288]}
    assert not list(tmp_path.rglob("*.zip"))


def test_requests_are_spaced_and_an_empty_site_fails(site, tmp_path, monkeypatch):
    monkeypatch.setattr(download, "PAUSE_S", 0.02)
    began = time.monotonic()
    with pytest.raises(bidtobill.RunFailed, match="gave no report"):
        site.fetch(tmp_path)
    assert time.monotonic() - began > 0.02 * (len(site.log) - 1)


def test_a_silent_server_is_given_up(site, tmp_path, monkeypatch):
    monkeypatch.setattr(download, "TIMEOUT_S", 0.05)
    monkeypatch.setattr(Handler, "do_GET", lambda handler: site.released.wait(5))
    with pytest.raises(bidtobill.RunFailed, match="stopped answering"):
        site.fetch(tmp_path)


def test_a_source_that_is_no_address_is_bad_input(tmp_path):
    done = cli("fetch", "nyiso", tmp_path, "--from=2026-07-15", "--to=2026-07-15", "--source=here")
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    assert "--source is an address" in done.stderr


def test_a_fetched_case_keeps_up_by_itself(site, tmp_path):
    site.today = date(2026, 7, 16)
    site.daily("2026-07-15", **whole_day("2026-07-15"))
    site.fetch(tmp_path)
    defs = bidtobill.definitions(tmp_path, prefix="ny")

    def tick(name):
        at = datetime(2026, 7, 17, 9, tzinfo=ZoneInfo("America/New_York"))
        context = dg.build_schedule_context(
            scheduled_execution_time=at, repository_def=defs.get_repository_def()
        )
        return defs.resolve_schedule_def(name).evaluate_tick(context).run_requests

    assert len(tick("ny_fetch_reports")) == 1 and not tick("ny_replay_yesterday")
    site.today = date(2026, 7, 17)
    site.daily("2026-07-16", **whole_day("2026-07-16"))
    assert defs.resolve_job_def("ny_fetch_nyiso").execute_in_process().success
    assert [request.partition_key for request in tick("ny_replay_yesterday")] == ["2026-07-16"]


def test_a_server_that_only_errs_is_given_up(site, tmp_path):
    site.troubles = SimpleNamespace(get=lambda name: [503])
    with pytest.raises(bidtobill.RunFailed, match="stopped answering"):
        site.fetch(tmp_path)
    assert len({name.split("/")[0] for name, *_ in site.log}) == 3


def test_one_report_that_hangs_does_not_stop_the_rest(site, tmp_path, monkeypatch):
    monkeypatch.setattr(download, "TIMEOUT_S", 0.2)
    site.troubles = SimpleNamespace(get=lambda name: ["hang"] * ("damlbmp" in name))
    site.daily("2026-07-15", realtime_zone=real_time("2026-07-15"))
    assert "stopped answering" not in site.fetch(tmp_path, "2026-07-15", "2026-07-16")
    assert prices(tmp_path, "realtime_zone") == {"20260715": [40, 288]}


def test_a_cached_archive_does_not_undo_a_correction(site, tmp_path):
    site.today = date(2026, 7, 17)
    site.files["realtime/20260701realtime_zone_csv.zip"] = zipped(
        {f"202607{n:02}realtime_zone.csv": real_time(f"2026-07-{n:02}", 999) for n in (1, 15)}
    )
    site.daily("2026-07-15", realtime_zone=real_time("2026-07-15", 40))
    for day in ("2026-07-01", "2026-07-15", "2026-07-01"):
        site.fetch(tmp_path, day)
    assert prices(tmp_path, "realtime_zone") == {"20260701": [999, 288], "20260715": [40, 288]}


def test_a_fuel_mix_that_ends_at_23_55_is_final_and_missing_history_is_named(site, tmp_path):
    header, name = "Time Stamp,Time Zone,Fuel Category,Gen MW", "20260715rtfuelmix.csv"
    site.daily("2026-07-15", rtfuelmix=sheet(header, stamps("2026-07-15", 5)[1:], "Hydro,3000"))
    assert "Not fetched: rtfuelmix for 2026-07-01 to 2026-07-14." in site.fetch(tmp_path)
    site.fetch(tmp_path)
    assert site.answers(f"rtfuelmix/{name}") == []
