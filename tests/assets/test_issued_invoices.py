"""ST-16: an issued invoice cannot change or be lost, and tampering shows."""

import hashlib
import shutil
from dataclasses import replace
from datetime import date
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from bidtobill.formats.case.case import Case
from bidtobill.formats.lake.store import hash_at, version_of
from bidtobill.market.errors import Notice

import bidtobill
from tests.support import SmallCase, hourly

FIRST, LAST, MONTH = "2026-07-30", "2026-07-31", "2026-07"
SOLD = "generator,participant,bus\nA,BUYER,B1"


@pytest.fixture(scope="module")
def billed_once(tmp_path_factory):
    case = SmallCase(tmp_path_factory.mktemp("billed"))
    case.write({"first_day": date(2026, 7, 30)}, black_start="generator,annual_cost\nA,37200")
    case.run(FIRST).run(LAST).bill()
    return case.path


@pytest.fixture
def billed(billed_once, tmp_path):
    return SmallCase(shutil.copytree(billed_once, tmp_path / "case"))


def file(case, table, part, key=f"market_day={LAST}"):
    return case.path / "lake" / table / key / f"{part}.parquet"


def rewrite(path, change):
    rows = pq.read_table(path, partitioning=None)
    pq.write_table(pa.Table.from_pylist([change(r) for r in rows.to_pylist()], rows.schema), path)


def black_start(case):
    query = "from invoice_lines qualify version = max(version) over ()"
    return case.by_key(
        f"select participant, amount from ({query}) where charge = 'black_start' and resource = 'A'"
    )


@pytest.mark.parametrize(
    ("lost", "message"),
    [
        (f"lake/lineage/*={LAST}/ledger.parquet", f"{LAST} is damaged"),
        (f"lake/*/*={LAST}", f"{LAST} is on version 1"),
        (f"lake/da_prices/*={LAST}/*", f"da_prices/market_day={LAST}/pass_5.parquet is missing"),
        (f"lake/_versions/*={LAST}", "v0001.json is missing"),
        ("lake/invoice_lines", "invoice_lines of version 1"),
        ("lake/invoices", "invoices of version 1"),
        ("lake/_versions/month=*", "record of version 1"),
        ("lake/*/month=*", "v1 was issued"),
    ],
)
def test_billing_stops_where_something_billed_is_lost(billed, lost, message):
    documents = {path: path.read_bytes() for path in billed.path.glob("invoices/*/*/*")}
    for path in list(billed.path.glob(lost)):
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    with pytest.raises(bidtobill.RunFailed, match=message):
        bidtobill.bill(billed.path, MONTH)
    assert {path: path.read_bytes() for path in billed.path.glob("invoices/*/*/*")} == documents


def test_a_lost_document_is_written_again_just_as_it_was(billed):
    page = billed.path / "invoices" / MONTH / "v1" / "LSE.html"
    documents = {path: path.read_bytes() for path in page.parent.iterdir()}
    shutil.rmtree(page.parent)
    assert "LSE.html is missing" in faults(billed)
    billed.bill()
    assert {path: path.read_bytes() for path in billed.path.glob("invoices/*/*/*")} == documents


def test_st_15_a_sale_moves_only_the_days_that_are_settled_after_it(billed):
    """ST-15: $37,200 / 12 / 31 is $100 a day."""
    billed.edit(generators=SOLD).bill()
    assert black_start(billed) == {"OWNER_A": 200}
    billed.run(LAST).bill()
    assert black_start(billed) == {"OWNER_A": 100, "BUYER": 100}


def test_a_monthly_input_is_billed_once_the_days_have_taken_it_up(billed):
    billed.edit(iso_costs="month,amount\n2026-08,9")
    assert set(bidtobill.status(billed.path)["status"]) == {"done"}
    billed.edit(iso_costs="month,amount\n2026-07,3100")
    assert set(bidtobill.status(billed.path)["status"]) == {"stale"}
    with pytest.warns(Notice, match="iso_costs changed after"):
        before = billed.bill()
    assert billed.column("select distinct version from invoices") == [1]
    bidtobill.run(billed.path, FIRST, LAST)
    assert billed.bill()["LSE"] == before["LSE"] - 200
    assert "3100" in billed.one("select content from invoice_inputs where name = 'iso_costs'")
    assert list(bidtobill.history(billed.path, LAST)["steps"])[1:] == ["meter_inputs"]


def faults(case):
    found = bidtobill.verify(case.path, month=MONTH)
    return " ".join(found.loc[~found["passed"], "detail"])


def test_an_edited_offer_is_caught_however_many_hashes_are_recomputed(billed):
    def rehash(asset, row):
        outputs = {t: hash_at(file(billed, t, asset), t) for t in lake.read(asset, LAST)}
        hashes = {"output": outputs, "self": {asset: version_of(outputs)}}
        return row | {"hash": hashes.get(row["role"], {}).get(row["name"], row["hash"])}

    lake = Case(billed.path).lake
    rewrite(file(billed, "input_offers", "da_inputs"), lambda row: row | {"price_1": 19.0})
    assert "input_offers was altered" in faults(billed)

    old = lake.read("da_inputs", LAST).version
    rewrite(file(billed, "lineage", "da_inputs"), lambda row: rehash("da_inputs", row))
    new = lake.read("da_inputs", LAST).version
    for asset in lake.assets(LAST):
        rewrite(
            file(billed, "lineage", asset), lambda r: r | {"hash": new} if r["hash"] == old else r
        )
    assert "lineage was altered" in faults(billed)

    version = lake.chain(LAST)[1]
    tables = {a: {t: lake.file_hash(t, LAST, a) for t in own} for a, own in version.tables.items()}
    forged = replace(version, tables=tables)
    lake.chain(LAST).path(1).write_text(forged.text())
    assert f"no version of {LAST} is the one" in faults(billed)
    assert not bidtobill.verify(billed.path, LAST)["passed"].all()

    named = file(billed, "invoice_lineage", "v0001", f"month={MONTH}")
    rewrite(named, lambda row: row | {"hash": forged.hash} if row["hash"] == version.hash else row)
    assert "invoice_lineage was altered" in faults(billed)

    invoice = lake.chain(MONTH)[1]
    tables = {"v0001": invoice.tables["v0001"] | {"invoice_lineage": hash_at(named)}}
    lake.chain(MONTH).path(1).write_text(replace(invoice, tables=tables).text())
    assert "another head of the chain" in faults(billed)


def test_an_edited_page_or_earlier_version_is_caught(billed):
    billed.edit(revenue_meter=hourly("resource,participant,mw", "A,,{}", {12: 70}, LAST))
    billed.phases(LAST, "settlement").bill()
    heads, lake = bidtobill.history(billed.path, month=MONTH), Case(billed.path).lake
    assert list(heads["changed"]) == [f"{FIRST}, {LAST}", LAST] and faults(billed) == ""
    page = billed.path / "invoices" / MONTH / "v2" / "OWNER_A.html"
    assert heads["hash"][1] in page.read_text()

    page.write_text(page.read_text().replace("<strong>$", "<strong>$1"))
    invoice = lake.chain(MONTH)[2]
    listed = invoice.documents | {page.name: hashlib.sha256(page.read_bytes()).hexdigest()}
    lake.chain(MONTH).path(2).write_text(replace(invoice, documents=listed).text())
    rewrite(
        next(billed.path.glob("lake/_versions/*/tables/ledger.*")),
        lambda r: r | {"amount": Decimal(0)},
    )
    found = faults(billed)
    assert "OWNER_A.html prints another total" in found and "ledger was altered" in found

    lake.chain(LAST).path(1).write_text(replace(lake.chain(LAST)[1], reason="Another").text())
    assert "is not the one that the next followed" in " ".join(
        bidtobill.verify(billed.path, LAST)["detail"].dropna()
    )
