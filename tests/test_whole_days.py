"""Whole days of the example and of real data. Every run also passes the validator and certificate."""

import csv
import io
import zipfile
from datetime import date, datetime

import numpy as np
import pytest
from bidtobill.audit.explain.price import Prices
from bidtobill.audit.explain.stored_day import StoredDay
from bidtobill.formats.case.case import Case
from bidtobill.formats.case.snapshot import take_snapshot
from bidtobill.market.bidding.close import close_bids

import bidtobill
from docs.nuclear_trip import course
from tests.support import SmallCase, real_data

pytestmark = pytest.mark.slow
PLEXOS_COST = 1_921_913


def test_the_example_shows_what_it_promises(tmp_path):
    case = SmallCase(bidtobill.init(tmp_path / "case")).run()
    block_prices = "select min_gen_cost / uol_mw from da_offers where generator like 'J_GT%'"
    shown = {
        "congestion": "da_constraints where facility = 'CENTRAL EAST'",
        "losses": "da_prices where losses > 1",
        "a block turbine's price": f"da_prices where location = 'J_NORTH' and lbmp in ({block_prices})",
        "a virtual bid": "da_schedules where kind like 'virtual%' and energy_mw <> 0",
        "a rejected bid": "bid_status where status = 'VALIDATION FAILED'",
        "mitigation": "da_mitigations",
        "a guarantee": "ledger where charge = 'da_bpcg' and amount > 1000",
        "an import": "da_transactions where kind = 'import' and mw > 0",
        "storage": "da_storage where stored_mwh > 300",
        "a PAR": "da_flows where facility_type = 'par'",
    }
    assert [
        name for name, rows in shown.items() if not case.one(f"select count(*) from {rows}")
    ] == []


def test_an_rts_gmlc_day_costs_what_plexos_found_and_every_price_is_explained(tmp_path):
    bidtobill.import_rts_gmlc(real_data("rts-gmlc"), tmp_path)
    case = SmallCase(tmp_path).run("2020-07-10", losses=False, mip_gap=0.01)
    cost = case.one("select sum(bid_cost) from da_schedules where kind = 'generator'")
    assert cost == pytest.approx(PLEXOS_COST, rel=0.03)
    assert case.one("select sum(shed_mw) from da_balance") == 0
    assert case.one("select sum(amount) from ledger") == 0

    case.run("2020-07-11", contingencies="all", mip_gap=0.01)
    for market in ("da", "rt"):
        prices = Prices(StoredDay(Case(tmp_path), date(2020, 7, 11)), market)
        for point in range(len(prices.results.starts)):
            _, shadow, factors = prices.binding(point)
            parts = (
                prices.own["energy"][:, point] + prices.own["losses"][:, point] - shadow @ factors
            )
            assert np.allclose(parts, prices.posted["lbmp"][:, point], rtol=0, atol=0.005)


@pytest.mark.long
def test_rtc_reaches_its_gap_on_a_windy_spring_day_with_a_shortage(tmp_path):
    bidtobill.import_rts_gmlc(real_data("rts-gmlc"), tmp_path)
    case = SmallCase(tmp_path).run("2020-04-12", mip_gap=0.01)
    assert case.one("select max(gap) from solves where stage = 'rtc'") <= 0.01
    assert case.one("select sum(amount) from ledger") == 0


@pytest.mark.long
def test_rt_7_a_nuclear_trip_is_recovered_from(tmp_path):
    """RT-7"""
    rows = course(real_data("rts-gmlc"), tmp_path)
    trip = rows["mode"].first_valid_index()
    before, hour, end = rows.loc[trip - 1], rows.loc[trip : trip + 12], rows.iloc[-1]
    assert (before["nuclear_mw"], hour["nuclear_mw"].max()) == (400, 0)
    assert (rows["mode"][trip], rows["seconds"][trip]) == ("large_reserve_pickup", 600)
    assert hour["started_mw"].max() > 0
    assert hour["lbmp"].max() > 1.5 * max(before["lbmp"], end["lbmp"])
    assert end["short_mw"] == 0


def test_a_tiled_system_clears_and_its_ties_carry_flow(tmp_path):
    bidtobill.import_rts_tiled(real_data("rts-gmlc"), tmp_path, 2, "2020-07-10")
    case = SmallCase(tmp_path).clear("2020-07-10", losses=False, mip_gap=0.02)
    cost = case.one("select sum(bid_cost) from da_schedules where kind = 'generator'")
    assert cost == pytest.approx(2 * PLEXOS_COST, rel=0.05)
    assert case.one("select max(abs(flow_mw)) from da_flows where facility like '%TIE%'") > 1


def reports(folder, *patterns):
    """A folder of links to some of NYISO's files."""
    folder.mkdir()
    for pattern in patterns:
        for path in real_data("nyiso").rglob(pattern):
            (folder / path.name).symlink_to(path)
    return folder


def test_real_offers_are_valid_and_clear_near_the_published_price(tmp_path):
    source, folder = reports(tmp_path / "reports", "201912*", "*ucdata*"), tmp_path / "case"
    bidtobill.import_nyiso(source, folder)
    days = [take_snapshot(Case(folder), "day_ahead", date(2019, 12, n)) for n in (2, 17, 31)]
    for inputs in days:
        offers = close_bids(inputs)["bid_validation"].query("bid_type == 'offers'")
        assert len(offers) > 6000 and (offers["status"] == "VALIDATION FAILED").mean() < 0.001
    SmallCase(folder).clear("2019-12-02")
    assert bidtobill.score(folder, "2019-12-02", "2019-12-02")["mae"].iloc[-1] < 4


@pytest.mark.long
def test_the_flow_east_binds_in_january_and_the_east_is_dearer(tmp_path):
    source = reports(tmp_path / "reports", "201901*")
    bidtobill.import_nyiso(source, tmp_path / "case", real_data("nygrid"))
    case = SmallCase(tmp_path / "case").run("2019-01-12")
    binds = "select interval_start from da_constraints where facility = 'INFERRED EAST'"
    mean = case.by_key(
        f"select location, avg(lbmp) from da_prices where interval_start in ({binds}) group by 1"
    )
    assert mean["CAPITL"] > mean["GENESE"] + 5


def test_shadow_settlement_of_november_equals_a_sum_of_the_raw_files(tmp_path):
    source = reports(tmp_path / "reports", "201911*damlbmp_zone*", "201911*realtime_zone*")

    def city_prices(report):
        with zipfile.ZipFile(next(source.glob(f"*{report}*"))) as archive:
            texts = [archive.read(name).decode() for name in sorted(archive.namelist())]
        rows = (row for text in texts for row in csv.reader(io.StringIO(text)))
        return [(row[0], float(row[3])) for row in rows if row[1] == "N.Y.C."]

    real_time, last = 0.0, datetime(2019, 11, 1)
    for stamp, price in city_prices("realtime_zone"):
        end = datetime.strptime(stamp, "%m/%d/%Y %H:%M:%S")
        # The one step back is the clock change.
        real_time += price * ((end - last).total_seconds() / 3600 + (end < last))
        last = end

    bidtobill.import_nyiso(source, tmp_path / "case")
    for name, mw in (("bought", 1), ("taken", 2)):
        (tmp_path / f"{name}.csv").write_text(f"location,mw\nN.Y.C.,{mw}")
    files = {"schedules": tmp_path / "bought.csv", "meter": tmp_path / "taken.csv"}
    lines = bidtobill.shadow(tmp_path / "case", "ME", "2019-11-01", "2019-11-30", **files)
    paid = lines.groupby("charge")["amount"].sum().astype(float)
    assert -paid["da_energy"] == pytest.approx(sum(p for _, p in city_prices("damlbmp_zone")))
    assert -paid["rt_energy"] == pytest.approx(real_time, abs=0.01)
