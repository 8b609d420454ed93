"""Corrections, upgrades and final postings: what is redone, and what is kept."""

import shutil
import warnings
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path

import dagster as dg
import duckdb
import pyarrow.parquet as pq
import pytest
from bidtobill.assets.timeline import TIMELINE
from bidtobill.formats.case.case import Case
from bidtobill.formats.lake import software
from bidtobill.market.errors import Notice
from bidtobill.market.tables import LAKE_TABLES
from bidtobill.pipelines.execute import run_plainly
from bidtobill.pipelines.status import ASSETS
from bidtobill.solvers.model import program

import bidtobill
from tests.support import DAY, SmallCase, cli, hourly, lake_hashes

MONTH = DAY[:7]
OFFER = "generator,uol_mw,mw_1,price_1\nA,100,100,{}"
METER = hourly("resource,participant,mw", "Z1,LSE,{}", {12: 86}) + f"\nA,,86,{DAY} 12:00"
RELEASED = Path(__file__).parents[1] / "formats" / "format_1"


@pytest.fixture(scope="module")
def billed_once(tmp_path_factory):
    case = SmallCase(tmp_path_factory.mktemp("billed")).write({"first_day": date(2026, 7, 15)})
    bidtobill.run(case.path, DAY), bidtobill.bill(case.path, MONTH)
    return case.path


@pytest.fixture
def billed(billed_once, tmp_path):
    return SmallCase(shutil.copytree(billed_once, tmp_path / "case"))


@pytest.fixture(scope="module")
def billed_twice(billed_once, tmp_path_factory):
    case = SmallCase(shutil.copytree(billed_once, tmp_path_factory.mktemp("twice") / "case"))
    bidtobill.run(case.edit(revenue_meter=METER).path, DAY), bidtobill.bill(case.path, MONTH)
    return case.path


@pytest.fixture
def corrected(billed_twice, tmp_path):
    return SmallCase(shutil.copytree(billed_twice, tmp_path / "case"))


@pytest.fixture
def no_solver(monkeypatch):
    monkeypatch.setattr(program, "run", lambda *given: pytest.fail("a market was solved"))


def state(case, day=DAY):
    return bidtobill.status(case.path, day).iloc[0]


def final(case):
    toml = case.path / "case.toml"
    toml.write_text(toml.read_text().replace("[settings]", "[settings]\nfinal_postings = true"))
    return case


def everything(case, as_of=None):
    """A digest of each view that has rows."""
    names = [name for name in LAKE_TABLES if (case.path / "lake" / name).exists()]
    query = " union all ".join(f"select '{n}', sum(hash(t))::text from {n} t" for n in names)
    return dict(bidtobill.sql(case.path, query, as_of=as_of).dropna().values.tolist())


def test_a_rerun_keeps_what_it_replaces(billed):
    first, then = everything(billed), datetime.now(UTC)
    with pytest.warns(Notice, match="replaced a posted market .day-ahead and real-time"):
        bidtobill.run(
            billed.edit(offers=OFFER.format(30)).path, DAY, reason="A's offer was mistyped"
        )
    bidtobill.bill(billed.path, MONTH)
    assert billed.lbmp() == {"B1": 30} and everything(billed, then) == first
    assert everything(billed, "2020-01-01 00:00") == {}

    rows = bidtobill.history(billed.path, DAY)
    assert rows[["version", "reason", "changed", "money_moved", "invoices"]].values.tolist()[
        1:
    ] == [[2, "A's offer was mistyped", "offers", 24 * 80 * 10, "2"]]
    assert rows["made_at"][0] < then < rows["made_at"][1]
    for which in ({"version": 1}, {"invoice": 1}, {"as_of": str(rows["made_at"][0])}):
        said = bidtobill.explain_price(billed.path, "B1", f"{DAY} 12:00", **which)["summary"]
        assert "$20.00" in said["sentence"][0]
        for period in ({"day": DAY}, {"month": MONTH})[: 2 - ("as_of" in which)]:
            bill = bidtobill.explain_bill(billed.path, "LSE", **period, **which)
            assert bill["charges"]["amount"].sum() == -38400
        assert list(bidtobill.diff(billed.path, None, DAY, **which)["money"]["change"]) == [
            -19200,
            19200,
        ]
    assert bidtobill.verify(billed.path, DAY, version=1)["passed"].all()
    assert bidtobill.verify(billed.path, month=MONTH)["passed"].all()
    with pytest.raises(bidtobill.BadInput, match="no version 3; it has 2"):
        bidtobill.explain_unit(billed.path, "A", DAY, version=3)
    (kept,) = billed.path.glob("lake/_versions/*/tables/da_prices.*")
    assert duckdb.sql(f"select max(lbmp) from '{kept}'").fetchall() == [(20,)]


def test_an_unchanged_table_is_stored_once_and_pruning_spares_what_was_billed(billed, no_solver):
    def kept():
        return sorted(f.name.split(".")[0] for f in billed.path.glob("lake/_versions/*/tables/*"))

    bidtobill.run(billed.edit(revenue_meter=METER).path, DAY)
    assert kept() == ["daily_usage", "ledger", "lineage", "lineage"]
    bidtobill.run(billed.edit(revenue_meter=METER.replace("86", "81.5")).path, DAY)
    assert not len(bidtobill.prune(billed.path, "2020-01-01"))
    whole, now = kept(), datetime.now(UTC)
    assert (
        list(bidtobill.prune(billed.path, now, dry_run=True)["version"]) == [2] and kept() == whole
    )
    assert list(bidtobill.prune(billed.path, now)["version"]) == [2]
    assert kept() == ["daily_usage", "ledger", "lineage", "lineage"]
    rows = bidtobill.history(billed.path, DAY)
    assert rows[["money_moved", "pruned"]].values.tolist() == [
        [38400, False],
        [60, True],
        [30, False],
    ]
    with pytest.raises(bidtobill.BadInput, match="pruned"):
        bidtobill.explain_bill(billed.path, "LSE", day=DAY, version=2)
    assert bidtobill.verify(billed.path, month=MONTH)["passed"].all()
    bidtobill.run(billed.edit(revenue_meter=None).path, DAY)
    assert kept().count("ledger") == 1 and bidtobill.verify(billed.path, DAY)["passed"].all()


def test_a_day_run_again_alike_is_no_new_version_unless_forced(billed):
    with warnings.catch_warnings():
        warnings.simplefilter("error", Notice)
        bidtobill.run(billed.path, DAY)
        assert len(bidtobill.history(billed.path, DAY)) == 1
        bidtobill.run(billed.path, DAY, through="day-ahead", force=True)
    assert list(bidtobill.history(billed.path, DAY)["money_moved"]) == [38400, 0]
    assert bidtobill.verify(billed.path, DAY)["passed"].all()


def test_a_final_posting_changes_only_with_force_and_a_reason(billed):
    assert state(final(billed))["status"] == "done"
    posted = next(billed.path.glob("postings/public/damlbmp_zone/*"))
    content = posted.read_bytes()
    with pytest.warns(Notice, match="the posted market stands"):
        bidtobill.run(billed.edit(offers=OFFER.format(30), revenue_meter=METER).path, DAY)
    assert (
        billed.lbmp() == billed.lbmp("rt") == {"B1": 20} and billed.paid("rt_energy")["LSE"] == -120
    )
    assert state(billed)["status"] == "done"
    bidtobill.definitions(billed.path).resolve_job_def("clear_day_ahead").execute_in_process(
        partition_key=DAY
    )
    for refused in (
        {"force": True},
        {"force": True, "reason": " "},
        {"settings": {"final_postings": False}},
    ):
        with pytest.raises(bidtobill.BadInput, match="--reason"):
            bidtobill.run(billed.path, DAY, **refused)
    assert billed.lbmp() == {"B1": 20} and posted.read_bytes() == content
    with pytest.warns(Notice, match="replaced"):
        bidtobill.run(billed.path, DAY, force=True, reason="Ordered by the market monitor")
    assert billed.lbmp() == {"B1": 30} and posted.read_bytes() != content


@pytest.mark.parametrize("is_final", [True, False])
def test_a_day_that_is_settled_without_its_postings_counts_as_posted(case, is_final):
    unposted = [step for step in TIMELINE if not step.name.endswith("_posting")]
    run_plainly(Case(case.write().path), date.fromisoformat(DAY), unposted)
    (final(case) if is_final else case).edit(offers=OFFER.format(30))
    with pytest.warns(Notice, match="market stands" if is_final else "replaced a posted market"):
        bidtobill.run(case.path, DAY, through="real-time" if is_final else "day-ahead")
    (posted,) = case.path.glob("postings/public/damlbmp_zone/*")
    price = 20 if is_final else 30
    assert case.lbmp() == {"B1": price} and f",{price},0,0" in posted.read_text()


def test_a_rerun_that_fails_leaves_the_version_that_was_there(billed, monkeypatch):
    from bidtobill.audit import ledger

    before = lake_hashes(billed.path)
    with monkeypatch.context() as patched, pytest.raises(bidtobill.RunFailed, match="sums_to_zero"):
        patched.setattr(ledger, "unbalanced", lambda lines: ["it is out"])
        bidtobill.run(billed.edit(revenue_meter=METER).path, DAY)
    assert lake_hashes(billed.path) == before and state(billed)["status"] == "failed"
    bidtobill.run(billed.edit(revenue_meter=None).path, DAY, "2026-07-16", through="day-ahead")
    bidtobill.run(billed.path, DAY)
    assert state(billed)["status"] == "done" and len(bidtobill.history(billed.path, DAY)) == 1


def test_an_upgrade_solves_nothing(billed, monkeypatch, no_solver):
    from bidtobill.market import tariff

    upgraded = (("version", "code", "new"), *software.software()[1:])
    moved = {**tariff.published("nyiso-2017"), "bids.new_value": 1, "mitigation.reference_days": 80}
    monkeypatch.setattr(software, "software", lambda: upgraded)
    monkeypatch.setattr(tariff, "published", lambda name: moved)
    shutil.rmtree(billed.path / ".status", ignore_errors=True)
    assert state(billed)["status"] == "done" and "bidtobill" in state(billed)["other_software"]
    bidtobill.run(billed.path, DAY)
    bidtobill.run(billed.edit(revenue_meter=METER).path, DAY)
    assert list(bidtobill.history(billed.path, DAY)["steps"])[1:] == ["meter_inputs, ledger"]
    billed.write({"first_day": date(2026, 7, 15)}, overrides={"mitigation.reference_days": 80})
    assert "(settings)" in state(billed)["detail"]


def test_a_day_and_invoice_of_the_first_release_take_a_correction(tmp_path, no_solver):
    case = SmallCase(Path(shutil.copytree(RELEASED, tmp_path / "case")))
    first, then = everything(case), datetime.now(UTC)
    assert state(case)["status"] == "done" and state(case)["other_software"]
    bidtobill.run(case.path, DAY)
    assert everything(case) == first
    meter = hourly("resource,participant,mw", "Z1,LSE,{}", {12: 126})
    bidtobill.run(case.edit(revenue_meter=meter).path, DAY)
    bidtobill.bill(case.path, MONTH)
    assert case.column(
        "select sum(amount) from invoice_lines where participant = 'LSE' and charge = 'rt_energy' and version = 2"
    ) == [-6 * 50]
    assert everything(case, then) == first
    assert list(bidtobill.history(case.path, DAY)["invoices"]) == ["1", "2"]
    assert bidtobill.history(case.path, DAY)["changed"][1] == "revenue_meter"
    assert bidtobill.verify(case.path, month=MONTH)["passed"].all()
    then = bidtobill.explain_bill(case.path, "LSE", day=DAY, invoice=1)["charges"]
    assert then["amount"].sum() == Decimal(-24 * 120 * 50)


def test_a_bid_after_the_close_leaves_the_day_as_it_is(billed, tmp_path, no_solver):
    def submit(price, at):
        (tmp_path / "bid.csv").write_text(OFFER.format(price))
        bidtobill.submit(billed.path, tmp_path / "bid.csv", participant="OWNER_A", at=at)

    submit(35, "2026-07-20 04:00")
    assert state(billed)["status"] == "done"
    bidtobill.run(billed.path, DAY)
    assert len(bidtobill.history(billed.path, DAY)) == 1
    submit(25, "2026-07-14 09:00")
    assert "rt_inputs was taken (offers)" in state(billed)["detail"]
    submit(24, "2026-07-14 04:00")
    assert "da_inputs was taken (offers)" in state(billed)["detail"]


def test_real_time_under_way_is_no_version(case):
    final(case.write())
    for until in ("01:00", "02:00"):
        bidtobill.run(case.path, DAY, until=until)
    assert len(bidtobill.history(case.path, DAY)) == 1
    assert bidtobill.verify(case.path, DAY)["passed"].all()
    with warnings.catch_warnings():
        warnings.simplefilter("error", Notice)
        bidtobill.run(case.path, DAY)
    assert list(bidtobill.history(case.path, DAY)["steps"])[1:] == [
        "rt_inputs, real_time, rt_posting, meter_inputs, ledger"
    ]
    assert not list(case.path.glob("lake/_versions/*/tables/*"))


def test_a_day_that_has_lost_its_newest_record_is_not_overwritten(corrected):
    (record,), before = (
        corrected.path.glob("lake/_versions/*day*/v0002.json"),
        lake_hashes(corrected.path),
    )
    backup = record.rename(corrected.path.parent / "backup")
    assert state(corrected)["status"] == "failed"
    corrected.edit(revenue_meter=METER.replace("86", "74"))
    for verb, period in ((bidtobill.run, DAY), (bidtobill.bill, MONTH)):
        with pytest.raises(bidtobill.RunFailed, match=r"v0002.json is missing.*restore"):
            verb(corrected.path, period)
    assert lake_hashes(corrected.path) == before
    shutil.copy(backup, record)
    assert state(corrected)["status"] == "stale"
    record.unlink()
    bidtobill.run(corrected.path, DAY, force=True)
    paid = [bidtobill.explain_bill(corrected.path, "LSE", day=DAY, version=n) for n in (1, 2, 3)]
    assert [own["charges"]["amount"].sum() for own in paid] == [-38400, -38460, -38280]


@pytest.mark.parametrize(
    ("file", "invoice"),
    [("_versions/*/tables/ledger.*", 1), ("ledger/*/*", 2), ("invoice_lines/*/v0001.*", 1)],
)
def test_a_billed_table_that_is_edited_or_lost_is_refused(corrected, file, invoice):
    (path,) = corrected.path.glob(f"lake/{file}")
    period = {"month": MONTH} if "invoice" in file else {"day": DAY}
    pq.write_table(pq.read_table(path, partitioning=None)[1:], path)
    for how in ("was altered", "is missing"):
        with pytest.raises(bidtobill.RunFailed, match=how):
            bidtobill.explain_bill(corrected.path, "LSE", **period, invoice=invoice)
        if "day" in period:
            with pytest.raises(bidtobill.RunFailed, match=how):
                bidtobill.diff(corrected.path, None, DAY, invoice=1)
        with pytest.raises(bidtobill.RunFailed, match=f"{how}.*restore"):
            bidtobill.bill(corrected.path, MONTH)
        path.unlink(missing_ok=True)
    said = " ".join(
        bidtobill.verify(corrected.path, month=MONTH, version=invoice)["detail"].dropna()
    )
    assert "is missing" in said and "altered" not in said and "Error" not in said


@pytest.mark.parametrize("file", ["da_prices/*/*", "_versions/*day*/v0001.json", "_versions/*day*"])
def test_status_says_that_a_file_is_lost(corrected, file):
    (path,) = corrected.path.glob(f"lake/{file}")
    assert state(corrected)["status"] == "done"
    shutil.rmtree(path) if path.is_dir() else path.unlink()
    assert state(corrected)["status"] == "failed" and path.name in state(corrected)["detail"]
    if "da_prices" in file:
        with pytest.raises(bidtobill.RunFailed, match="restore"):
            bidtobill.run(final(corrected).path, DAY)


@pytest.mark.parametrize(
    ("file", "copy"),
    [
        ("ledger/*/*", "ledger (1)"),
        ("da_prices/*/*", "pass_6"),
        ("invoices/*/v0002.*", "v0002 (1)"),
    ],
)
def test_a_month_does_not_verify_with_a_stray_file_in_its_views(corrected, file, copy):
    (path,) = corrected.path.glob(f"lake/{file}")
    shutil.copy(path, path.with_stem(copy))
    (said,) = bidtobill.verify(corrected.path, month=MONTH, version=1)["detail"].dropna()
    assert said.startswith("no lineage lists lake/") and said.endswith(f"/{copy}.parquet")
    if "invoices" in file:
        with pytest.raises(bidtobill.RunFailed, match="is of no invoice"):
            bidtobill.bill(corrected.path, MONTH)


def test_a_file_that_is_cut_short_is_named_and_its_repair_is_told(corrected):
    (prices,) = corrected.path.glob("lake/da_prices/*/*")
    prices.write_bytes(b"PAR1")
    with pytest.raises(bidtobill.RunFailed, match=r"pass_5.parquet cannot be read"):
        bidtobill.explain_price(corrected.path, "B1", f"{DAY} 12:00")
    with pytest.warns(Notice, match="is damaged.*da_prices was altered"):
        bidtobill.run(corrected.path, DAY, through="day-ahead")
    assert corrected.lbmp() == {"B1": 20}
    (lineage,) = corrected.path.glob("lake/invoice_lineage/*/v0001.*")
    for damage in (lambda: lineage.write_bytes(b"PAR1"), lineage.unlink):
        damage()
        with pytest.warns(Notice, match="Some invoices are not shown.*invoice_lineage"):
            assert len(bidtobill.history(corrected.path, DAY)) == 2
        with pytest.raises(bidtobill.RunFailed, match=r"invoice_lineage.*restore"):
            bidtobill.explain_bill(corrected.path, "LSE", day=DAY, invoice=1)


def test_real_time_that_has_ended_is_not_taken_back(billed, no_solver):
    billed.edit(offers=OFFER.format(30))
    with pytest.raises(bidtobill.BadInput, match="leave out --until"):
        bidtobill.run(billed.path, DAY, force=True, reason="fix", until="06:00")
    assert len(bidtobill.history(billed.path, DAY)) == 1


def test_blocks_leave_current_markets_as_they_were_posted(billed, monkeypatch):
    from concurrent.futures import ThreadPoolExecutor

    from bidtobill.pipelines import blocks

    monkeypatch.setattr(blocks, "ProcessPoolExecutor", lambda *given: ThreadPoolExecutor(1))
    tomorrow = "2026-07-16"
    billed.run(tomorrow).edit(revenue_meter=METER.replace(DAY, tomorrow))
    with monkeypatch.context() as patched:
        patched.setattr(program, "run", lambda *given: pytest.fail("a market was solved"))
        bidtobill.run(billed.path, DAY, tomorrow, jobs=2)
    assert list(bidtobill.history(billed.path, tomorrow)["steps"])[1:] == ["meter_inputs, ledger"]
    assert billed.paid("rt_energy")["LSE"] == -6 * 20
    # The only block with a market to run opens from the real day before.
    dearer = "generator,uol_mw,mw_1,price_1,interval_start\nA,100,100,20,\n"
    billed.edit(offers=f"{dearer}A,100,100,30,{tomorrow} 15:00")
    with pytest.warns(Notice, match=f"{tomorrow}: this run replaced"):
        bidtobill.run(billed.path, DAY, tomorrow, jobs=2, through="day-ahead")
    assert not (billed.path / ".warm-up").exists()


def test_bill_says_that_a_correction_has_not_been_run(billed):
    with pytest.warns(Notice, match=f"{DAY} is billed as it was last run.*revenue_meter"):
        invoices = bidtobill.bill(billed.edit(revenue_meter=METER).path, MONTH)
    assert set(invoices["version"]) == {1}


def test_history_names_what_the_monthly_charges_read_as_the_cause(case):
    costs, august = "generator,annual_cost\nA,{}", "2026-08"
    failure = f"generator,interval_start,kind\nA,{august}-01,black_start_test_failed"
    case.write(black_start=costs.format(37200), service_events=failure).run().run(f"{august}-01")
    case.bill(), case.bill(august)
    case.edit(black_start=costs.format(74400))
    case.phases(DAY, "settlement").phases(f"{august}-01", "settlement")
    case.bill(), case.bill(august)
    for month, cause in ((MONTH, "black_start"), (august, "an earlier month, black_start")):
        row = bidtobill.history(case.path, month=month).iloc[1]
        assert (row["changed"], row["money_moved"]) == (cause, 37200 / 12 / 31)


def test_history_claims_nothing_that_the_first_release_left_unknown(tmp_path, no_solver):
    case = SmallCase(Path(shutil.copytree(RELEASED, tmp_path / "case")))
    next(case.path.glob("lake/ledger/*/*")).unlink()
    case.edit(iso_costs=f"month,amount\n{MONTH},3100", revenue_meter=METER)
    with pytest.warns(Notice, match="ledger is missing"):
        bidtobill.run(case.path, DAY)
    rows = bidtobill.history(case.path, DAY)
    assert rows["changed"][1] == "revenue_meter" and rows["money_moved"].isna().all()


def test_history_names_another_day_as_the_cause(billed):
    tomorrow = "2026-07-16"
    billed.clear(tomorrow)
    billed.edit(generators="generator,participant,bus\nA,OWNER_A,B1\nB,OWNER_A,B1").clear(DAY)
    billed.edit(generators="generator,participant,bus\nA,OWNER_A,B1").clear(tomorrow)
    row = bidtobill.history(billed.path, tomorrow).iloc[-1]
    assert row["changed"] == "an earlier day" and "day_ahead" in row["steps"]


@pytest.mark.slow
def test_a_dagster_run_makes_one_version_or_none(case, monkeypatch):
    from bidtobill.audit import ledger

    def materialize():
        job = bidtobill.definitions(case.path).resolve_implicit_global_asset_job_def()
        keys = [dg.AssetKey(name) for name in ASSETS]
        return job.execute_in_process(
            partition_key=DAY, asset_selection=keys, raise_on_error=False
        ).success

    case.write()
    assert materialize() and len(bidtobill.history(case.path, DAY)) == 1
    before = lake_hashes(case.edit(offers=OFFER.format(30)).path)
    with monkeypatch.context() as patched:
        patched.setattr(ledger, "unbalanced", lambda lines: ["it is out"])
        assert not materialize() and lake_hashes(case.path) == before
    assert materialize() and case.lbmp() == {"B1": 30}
    assert list(bidtobill.history(case.path, DAY)["money_moved"]) == [38400, 19200]
    assert bidtobill.verify(case.path, DAY)["passed"].all()


@pytest.mark.slow
def test_the_commands_print_versions(billed):
    run = cli("run", billed.edit(offers=OFFER.format(30)).path, "--day", DAY, "--reason", "typo")
    assert "replaced a posted market" in run.stderr and "Warning" not in run.stderr
    rows = cli("history", billed.path, "--day", DAY, "--format", "csv").stdout.splitlines()
    assert ",typo,offers,19200.00," in rows[2]
    query = "select max(lbmp) from da_prices"
    assert "20.00" in cli("sql", billed.path, query, "--as-of", rows[1].split(",")[1]).stdout
