"""The replay's offers: fuel prices, the fleet, and what is inferred from earlier days."""

import numpy as np
import pandas as pd
import pytest
from bidtobill.formats.nyiso.margin import margin_bids
from bidtobill.formats.nyiso.series import Series
from bidtobill.formats.nyiso.supply_curve import inferred_curves
from pytest import approx

import bidtobill
from tests.nyiso_files import saved, stamps, whole_day
from tests.support import real_data

DAYS = ("2026-07-13", "2026-07-14", "2026-07-15")
NEW = "generator,enters,bus,unit_type,fuel,mw,heat_rate"


def imported(folder, levels=(30, 30, 30), **options):
    files = {
        f"{day.replace('-', '')}{name}.csv": text
        for day, level in zip(DAYS, levels, strict=True)
        for name, text in whole_day(day, level).items()
    }
    notes = bidtobill.import_nyiso(saved(folder / "in", files), folder / "case", **options)
    return folder / "case", "\n".join(notes["note"])


def offers(case, day):
    rows = pd.read_parquet(case / "offers")
    noon = pd.Timestamp(f"{day} 12:00-04:00")
    return rows[rows["interval_start"] == noon].set_index("generator").sort_index()


def test_the_curve_recovers_the_level_and_the_slope(tmp_path):
    case, _ = imported(tmp_path)
    curves = inferred_curves(Series(case), stamps(DAYS[2]).tz_convert("UTC"), 0)
    assert curves.expected.iloc[[3, 12]].to_numpy() == approx(np.tile([[30], [45]], 11))
    # Load of 13,200 and 16,500 MW, less 6,400 MW as it ran and 1,000 MW of imports.
    assert list(curves.need_mw.iloc[[3, 12]]) == approx([5800, 9100])
    assert curves.slope.iloc[0] == approx(0.75 * np.log(45 / 30) / 3.3, rel=0.01)


def test_the_margin_is_what_a_stack_of_earlier_days_offers_missed(tmp_path):
    case, _ = imported(tmp_path, levels=(30, 30, 500))
    series, hours = Series(case), stamps(DAYS[1]).append(stamps(DAYS[2])).tz_convert("UTC")
    # The first 13,000 MW cost $30 with their minimum, and $45 is reached at 16,000.
    offer = {"uol_mw": 16_000, "min_gen_mw": 3000, "min_gen_cost": 190_000, "mode": "iso_flexible"}
    offer |= {"mw_1": 13_000, "price_1": 20, "mw_2": 16_000, "price_2": 45, "market": "da"}
    bids = margin_bids(
        series, pd.DataFrame({"interval_start": hours, **offer}), series.load_bids(0)
    )
    # Net of imports, 12,200 MW were bid at night and 15,500 by day. The first day has none before it.
    assert len(bids) == 24 and list(bids["mw"].iloc[[3, 12]]) == approx([800, 500])


@pytest.mark.parametrize("grid", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_days_offers_owe_nothing_to_its_own_prices_or_later_ones(tmp_path, grid):
    options = {"network": real_data("nygrid")} if grid else {}
    usual, own, earlier = (
        offers(imported(tmp_path / str(n), levels, **options)[0], DAYS[1])
        for n, levels in enumerate([(30, 30, 30), (30, 500, 500), (60, 30, 30)])
    )
    assert usual.equals(own)
    if grid:
        limits = (
            pd.read_parquet(tmp_path / f"{n}/case/interface_limits/nyiso-2026.parquet")
            for n in (0, 1)
        )
        one, other = (rows[rows["interval_start"].isin(stamps(DAYS[1]))] for rows in limits)
        assert len(one) and one.reset_index(drop=True).equals(other.reset_index(drop=True))
    thermal = usual["price_1"].between(15, 400)
    assert thermal.sum() > 40
    assert list(earlier["price_1"][thermal]) == approx(
        list(2 * usual["price_1"][thermal]), abs=0.02
    )


def test_an_edited_table_outlives_the_next_import(tmp_path):
    case, said = imported(tmp_path)
    assert f"an assumed $30/MWh, for want of earlier damlbmp_zone: {DAYS[0]}." in said
    edited = (case / "branches.csv").read_text().replace("0.01", "0.02")
    (case / "branches.csv").write_text(edited)
    assert "branches.csv has been edited" in "".join(bidtobill.import_nyiso(case, case)["note"])
    assert (case / "branches.csv").read_text() == edited


@pytest.mark.slow
def test_fuel_prices_and_the_fleet_set_the_offers(tmp_path):
    case, _ = imported(tmp_path, network=real_data("nygrid"))
    before = offers(case, DAYS[1])
    reactors = ["FitzPatrick", "Ginna", "NineMilePoint1", "NineMilePoint2"]
    assert before["uol_mw"][reactors].sum() == approx(3000, abs=0.3)
    assert (
        "Cricket Valley" in before.index
        and not before.index.isin(["IndianPoint2", "Somerset"]).any()
    )
    tables = {
        "fuel.csv": f"day,zone,price\n{DAYS[2]},,4\n{DAYS[2]},N.Y.C.,6",
        "fleet.csv": f"{NEW},retires\nGinna,,,,,,,{DAYS[1]}\nAllegany,,,,,,,{DAYS[1]}\n"
        f"CITY,{DAYS[1]},82,turbine,gas,100,10,\nUP,{DAYS[2]},54,turbine,gas,100,10,",
    }
    saved(tmp_path, tables)
    bidtobill.import_nyiso(case, case, fuel=tmp_path / "fuel.csv", fleet=tmp_path / "fleet.csv")
    said = "\n".join(bidtobill.import_nyiso(case, case)["note"])
    assert f"follow the table of fuel prices: {DAYS[2]}." in said
    assert list(offers(case, DAYS[2])["price_1"][["CITY", "UP"]]) == [60, 40]
    assert "Ginna" in offers(case, DAYS[0]).index
    # A what-if leaves every other offer as it was.
    assert offers(case, DAYS[1]).drop("CITY").equals(before.drop(["Ginna", "Allegany"]))
    for text, fault in {
        f"generator,retires\nGina,{DAYS[1]}": "row 2, column generator.*did you mean 'Ginna'",
        f"{NEW}\nX,,999,turbine,gas,100,10": "row 2, column bus",
        f"{NEW}\nX,,82,turbine,gas,-1,10": "row 2, column mw",
    }.items():
        with pytest.raises(bidtobill.BadInput, match=fault):
            bidtobill.import_nyiso(case, case, fleet=saved(tmp_path, {"bad": text}) / "bad")
    assert (case / "published/fleet").read_text() == tables["fleet.csv"]
