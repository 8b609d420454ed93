"""The lake stays whole and readable."""

import shutil
from pathlib import Path

import duckdb
import pytest
from bidtobill.assets import settlement
from bidtobill.formats.lake.views import write_catalog

import bidtobill
from tests.support import DAY, SmallCase, fixed_load, lake_hashes


@pytest.mark.parametrize(
    "statement",
    [
        "copy (select 1) to '{}/x.parquet'",
        "attach '{}/new.duckdb'",
        "drop view ledger",
        "copy (pivot (select 1 a, 2 b) on a using sum(b)) to '{}/x.csv'",
    ],
)
def test_sql_cannot_change_the_lake(case, statement):
    lake = case.write().clear().path / "lake"
    before = sorted(lake.rglob("*"))
    with pytest.raises(bidtobill.BadInput, match="only queries"):
        bidtobill.sql(case.path, statement.format(lake) + "; select 1")
    assert sorted(lake.rglob("*")) == before


def test_sql_can_pivot(case):
    query = "pivot (select resource, energy_mw from da_schedules) on resource using max(energy_mw)"
    assert case.write().clear().rows(query) == [(80, -80)]


@pytest.mark.slow
def test_an_open_catalog_blocks_no_run_and_a_moved_case_works(case, tmp_path):
    write_catalog(case.write().clear().path / "lake")
    with duckdb.connect(str(case.path / "lake" / "catalog.duckdb"), read_only=True) as notebook:
        bidtobill.run(case.path, "2026-07-16")
        assert notebook.sql("select count(distinct market_day) from da_prices").fetchall() == [(2,)]
    moved = case.path.rename(tmp_path / "it's [moved]")
    assert list(bidtobill.status(moved)["status"]) == ["partial", "done"]
    with duckdb.connect(str(moved / "lake" / "catalog.duckdb"), read_only=True) as notebook:
        assert notebook.sql("select sum(amount) from ledger").fetchall() == [(0,)]


def test_a_copied_catalog_refuses_until_it_is_written_for_the_copy(case, tmp_path):
    def load_mw(folder):
        with duckdb.connect(str(folder / "lake" / "catalog.duckdb"), read_only=True) as notebook:
            return notebook.sql("select max(energy_mw) from da_schedules").fetchall()

    write_catalog(case.write().clear().path / "lake")
    copy = SmallCase(shutil.copytree(case.path, tmp_path / "copy"))
    copy.edit(load_bids=fixed_load(50)).clear()
    with pytest.raises(duckdb.Error, match="copied or moved"):
        load_mw(copy.path)
    bidtobill.status(copy.path)
    assert (load_mw(case.path), load_mw(copy.path)) == ([(80,)], [(50,)])
    # The header's storage version, of which DuckDB 1.4 reads 64 to 67.
    assert (copy.path / "lake" / "catalog.duckdb").read_bytes()[12:16] == bytes([64, 0, 0, 0])


@pytest.mark.slow
def test_a_full_disk_loses_nothing_that_the_next_run_cannot_mend(case, monkeypatch):
    import pyarrow.parquet as pq

    whole, write = lake_hashes(case.write().clear().path), pq.write_table

    def fill_up(table, path, **options):
        if "da_schedules" in str(path):
            Path(path).write_bytes(b"half")
            raise OSError(28, "No space left on device")
        write(table, path, **options)

    with (
        monkeypatch.context() as patched,
        pytest.raises((OSError, bidtobill.RunFailed), match="No space"),
    ):
        patched.setattr(pq, "write_table", fill_up)
        bidtobill.run(case.path, DAY, through="day-ahead")
    assert case.one("select count(*) from da_schedules") == 48
    assert bidtobill.status(case.path)["status"].item() != "done"
    bidtobill.run(case.path, DAY, through="day-ahead")
    assert lake_hashes(case.path) == whole


def test_a_format_1_case_and_lake_open_whole(tmp_path):
    case = SmallCase(Path(shutil.copytree(Path(__file__).parent / "format_1", tmp_path / "case")))
    assert case.lbmp() == {"B1": 50}
    assert case.by_key("select participant, amount from invoices")["LSE"] == -24 * 120 * 50
    assert bidtobill.verify(case.path, DAY)["passed"].all()
    assert case.run("2026-07-16").bill()["LSE"] == -2 * 24 * 120 * 50


def test_verify_tells_an_altered_day_from_one_that_older_software_made(tmp_path, monkeypatch):
    def dearer(book):
        lines = settle(book)
        return lines.assign(amount=lines["amount"] * 2)

    old = Path(shutil.copytree(Path(__file__).parent / "format_1", tmp_path / "old"))
    new, settle = SmallCase(tmp_path / "new").write().run().path, settlement.settle
    monkeypatch.setattr(settlement, "settle", dearer)
    monkeypatch.setattr(settlement.checks, "unbalanced", lambda ledger: ledger["a_new_column"])
    found = bidtobill.verify(old, DAY).set_index("test")
    assert found["passed"].all()
    assert "LSE's da_energy is off by $144,000.00" in found["note"]["recomputed"]
    assert "could not be checked" in found["note"]["sums_to_zero"]
    assert not bidtobill.verify(new, DAY).set_index("test")["passed"]["recomputed"]
    (old / "lake" / "daily_usage" / f"market_day={DAY}" / "ledger.parquet").write_bytes(b"")
    assert not bidtobill.verify(old, DAY).set_index("test")["passed"]["recomputed"]


def test_a_query_opens_only_the_days_that_it_asks_for(case):
    case.write().clear().clear("2026-07-16")
    prices, day = "select count(*) from da_prices", f"market_day = '{DAY}'"
    whole = case.one(f"{prices} where {day}")
    for query, days in {
        f"{prices} where {day} or true": 2,
        f"{prices} where not {day}": 1,
        f"{prices} where {day} or market_day = '2026-07-16'": 2,
        f"{prices} where market_day >= '{DAY}'": 2,
        f"select ({prices} where {day}) + ({prices})": 3,
        f"select count(*) from (select * replace (date '{DAY}' as market_day) from da_prices) where {day}": 2,
        f"select count(*) from da_prices p, (select date '{DAY}' market_day) q where q.{day}": 2,
        f"select (select count(*) from query_table('da_prices')) + ({prices} where {day})": 3,
    }.items():
        assert case.one(query) == days * whole, query
    next(case.path.glob("lake/da_prices/*-16/*")).write_bytes(b"unreadable")
    for bound in (
        day,
        f"'{DAY}' = p.market_day and lbmp > 0",
        f"market_day in (date '{DAY}')",
        f"market_day between '2026-07-01' and '{DAY}'",
    ):
        assert case.one(f"{prices} p where {bound}") == whole
    assert bidtobill.sql(case.path, f"{prices} where market_day = ?", [DAY]).iloc[0, 0] == whole
