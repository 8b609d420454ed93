"""Files as people save them, and files that must be refused."""

import contextlib
import io
import zipfile
from datetime import datetime

import openpyxl
import pandas as pd
import pytest
from bidtobill.formats.case.case import Case
from bidtobill.formats.case.cells import typed
from bidtobill.formats.case.sheets import text_sheet
from bidtobill.market.errors import BadInput
from bidtobill.market.tables import CASE_TABLES
from hypothesis import given, settings
from hypothesis import strategies as st

import bidtobill
from tests.support import DAY, cli, lake_hashes

HEADER = "bid,participant,zone,kind,mw,price,interval_start"
CLEAN = f"{HEADER}\n007,Société,Z1,price_capped,1234.5,-20,2026-07-15 14:00\nNA,LSE,Z1,fixed,80,,\n"


def read(case, content, name="load_bids.csv"):
    case.write(load_bids=None)
    (case.path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return Case(case.path).table("load_bids")


def workbook(*rows):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(file)
    return file.getvalue()


VARIANTS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-le"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "CR": CLEAN.replace("\n", "\r"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace("1234.5", "1.234,5"),
    "money": CLEAN.replace("1234.5", '"1,234.50"').replace("-20", "($20.00)"),
    "title and empty rows": "Bids, July\n\n" + CLEAN.replace("\nNA", "\n,,,,,,\n\nNA"),
    "a column of notes": CLEAN.replace("\n", ",checked\n").replace("checked", "Remarks", 1),
    "padding": CLEAN.replace(",", " , "),
    "headers": CLEAN.replace(HEADER, "Bid,PARTICIPANT,Zone,Kind,MW,Price,Interval Start"),
    "choices": CLEAN.replace("price_capped", "Price Capped"),
    "US date": CLEAN.replace("2026-07-15 14:00", "7/15/2026 2:00 PM"),
    "Excel date": CLEAN.replace("2026-07-15 14:00", "46218.583333"),
    "offset": CLEAN.replace("2026-07-15 14:00", "2026-07-15T18:00:00Z"),
    "workbook": workbook(
        ["Bids"],
        HEADER.split(","),
        ["007", "Société", "Z1", "price_capped", 1234.5, -20, datetime(2026, 7, 15, 14)],
        ["NA", "LSE", "Z1", "fixed", 80],
    ),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_a_file_reads_the_same_however_it_was_saved(case, name):
    rows = read(case, VARIANTS[name], "Load Bids.xlsx" if name == "workbook" else "load_bids.csv")
    assert rows[["bid", "participant", "kind", "mw"]].to_numpy().tolist() == [
        ["007", "Société", "price_capped", 1234.5],
        ["NA", "LSE", "fixed", 80],
    ]
    assert (rows["price"][0], rows["interval_start"][0]) == (-20, pd.Timestamp("2026-07-15 18:00Z"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("Société", "Энергия").encode("cp1251"), "save it as CSV UTF-8"),
        (CLEAN.encode().replace(b"LSE", b"LS\xc9"), "save it as CSV UTF-8"),
        (
            CLEAN.replace("80", "eighty"),
            "load_bids.csv, row 3, column mw: 'eighty' is not a number",
        ),
        (
            "Title\n" + CLEAN.replace("Z1,fixed", "Z11,fixed"),
            "row 4, column zone: unknown zone 'Z11'",
        ),
        (CLEAN.replace("price,", "prize,"), "did you mean 'price'"),
        (CLEAN.replace(",mw,", ",mw,MW,"), "column twice"),
        (CLEAN.replace("1234.5", "1,234.5"), "row 2: '2026-07-15 14:00' lies under no header"),
        (CLEAN.replace(",", ";").replace("1234.5", "1,234"), "could be 1234 or 1.234"),
        (CLEAN.replace("2026-07-15 14:00", "2026-11-01 01:30"), "-04:00 for the first or -05:00"),
        (CLEAN.replace("2026-07-15 14:00", "2026-03-08 02:30"), "does not exist"),
        (CLEAN.replace("2026-07-15", "9026-07-15"), "outside the years"),
        (CLEAN.replace("80", "1e30"), "limit"),
        (CLEAN.replace("NA,", '"NA,'), "quotation mark"),
        (workbook(HEADER.split(","), ["L", "LSE", "Z1", "fixed", 80, "=1+1"]), "no saved result"),
        (b"PK\x03\x04 damaged", "cannot be read as a workbook"),
    ],
)
def test_a_fault_is_named(case, content, message):
    with pytest.raises(BadInput) as raised:
        read(case, content)
    assert message in str(raised.value)


def test_the_settings_file_may_be_in_any_letter_case(case):
    (case.write().path / "case.toml").rename(case.path / "Case.TOML")
    assert Case(case.path).config.reference_bus == "B1"


def test_a_file_that_is_not_read_is_named(case):
    checked = cli("check", case.write(scratch="a,b").path)
    assert checked.returncode == 0 and "scratch.csv" in checked.stderr
    with pytest.raises(BadInput, match="did you mean 'actual_load'"):
        bidtobill.check(case.edit(load_actual="zone,mw").path)


def test_check_reports_every_fault_at_once(case):
    case.write(
        buses="bus,zone\nB1,Z1\nB2,Z1",
        generators="generator,participant,bus\nA,O,B9",
        offers="generator,mw_1,price_1\nA,x,20",
        brancehs="branch",
    )
    with pytest.raises(BadInput) as raised:
        bidtobill.check(case.path)
    for message in (
        "did you mean 'branches'",
        "unknown bus 'B9'",
        "uol_mw: this column is missing",
        "'x' is not",
        "'B2' has no path",
    ):
        assert message in str(raised.value)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"settings": {"loses": True}}, "did you mean 'losses'"),
        ({"config": {"format": 2}}, "newer"),
    ],
)
def test_case_toml_faults(case, change, message):
    with pytest.raises(BadInput, match=message):
        bidtobill.check(case.write(**change).path)


def test_a_newer_lake_is_refused(case):
    (case.write().clear().path / "lake" / "FORMAT").write_text("2")
    with pytest.raises(BadInput, match="format 2 is newer"):
        bidtobill.sql(case.path, "from da_prices")


def test_bad_input_exits_2_and_leaves_the_lake(case):
    before = lake_hashes(case.write().clear().path)
    done = cli("run", case.edit(buses=None).path, "--day", DAY)
    assert (done.returncode, lake_hashes(case.path)) == (2, before)
    assert "buses.csv: this table is missing" in done.stderr and "Traceback" not in done.stderr


@pytest.mark.slow
def test_oversized_input_is_refused_under_a_memory_cap(case, tmp_path):
    resource = pytest.importorskip("resource")

    def capped(*words):
        return cli(
            *words,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31)),
            timeout=60,
        )

    with (case.write().path / "offers.csv").open("wb") as file:
        file.truncate(3 * 2**30)
    bomb = tmp_path / "20190101pal_csv.zip"
    with (
        zipfile.ZipFile(bomb, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("20190101pal.csv", "w") as member,
    ):
        for _ in range(520):
            member.write(bytes(2**20))
    for done in (capped("check", case.path), capped("import", "nyiso", bomb, tmp_path / "new")):
        assert done.returncode == 2 and "the limit is" in done.stderr


PIECES = st.sampled_from(
    [*'",;\t\n\r$()-.0123456789 e:/', "\x00", "NA", "é", "2026-11-01 01:00", "mw", "fixed"]
)


@settings(derandomize=True, deadline=None, database=None, max_examples=150)
@given(st.lists(st.tuples(st.integers(0, len(CLEAN)), PIECES), max_size=6), st.binary(max_size=3))
def test_any_damage_gives_rows_or_a_fault(edits, tail):
    text, table = CLEAN, CASE_TABLES["load_bids"]
    for at, piece in edits:
        text = text[:at] + piece + text[at:]
    with contextlib.suppress(BadInput):
        sheet = text_sheet(text.encode() + tail, "bids.csv", table.names)
        rows, faults = typed(sheet, table, "America/New_York")
        assert faults or (len(rows) == len(sheet.cells) and rows["mw"].notna().all())


def test_a_bad_cell_fails_only_the_days_that_read_its_row(case):
    bids = f"{HEADER}\nL1,LSE,Z1,fixed,80,,\nL2,LSE,Z1,fixed,five,,2026-07-16 00:00\n"
    case.write(load_bids=bids).clear()
    assert case.one("select max(energy_mw) from da_schedules where resource = 'A'") == 80
    for days in ([], ["2026-07-16"]):
        with pytest.raises(BadInput, match="row 3, column mw: 'five'"):
            bidtobill.check(case.path, *days)
    # Moved to the day that has run, it is not hidden by what was found before.
    assert bidtobill.status(case.path, DAY, "2026-07-16")["status"][0] == "partial"
    (case.path / "load_bids.csv").write_text(bids.replace("07-16", "07-15"))
    assert bidtobill.status(case.path, DAY, "2026-07-16")["status"][0] == "stale"


@pytest.mark.parametrize(
    "rows",
    [
        ["five,,"],
        ["5,,soon"],
        ["5,,9999-07-16 00:00"],
        [*["five,,2026-07-16 00:00"] * 500, "five,,2026-07-15 00:00"],
    ],
    ids=["standing", "no time", "a time out of range", "too many to list"],
)
def test_a_bad_cell_that_could_be_any_days_fails_this_one(case, rows):
    bids = [f"L{n},LSE,Z1,fixed,{row}" for n, row in enumerate(rows)]
    case.write(load_bids="\n".join([HEADER, *bids]))
    with pytest.raises(BadInput, match="row 2, column"):
        bidtobill.check(case.path, DAY)
