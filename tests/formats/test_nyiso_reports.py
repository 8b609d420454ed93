"""NYISO's reports: which copy counts, what is named, and shadow settlement on them."""

import io
import zipfile
from decimal import Decimal
from itertools import count

import pandas as pd
import pytest
from bidtobill.formats.nyiso.published import Published
from bidtobill.market.errors import OddValue

import bidtobill
from tests.nyiso_files import (
    FLOWS,
    PRICES,
    RESERVES,
    day_ahead,
    real_time,
    saved,
    sheet,
    stamps,
    whole_day,
    zipped,
)

DAY = "2026-07-15"
DA, RT = "20260715damlbmp_zone.csv", "20260715realtime_zone.csv"
EXPORT = "Eastern Date Hour,Eastern Date Hour Time Zone,Zone Name,Zone PTID,DAM Zonal LBMP,DAM Zonal Losses,DAM Zonal Congestion,DAM Zonal Price Version"


class Desk:
    def __init__(self, folder):
        self.folder, self.case, self.numbers = folder, folder / "case", count()

    def add(self, files):
        source = saved(self.folder / f"in{next(self.numbers)}", files)
        return "\n".join(bidtobill.import_nyiso(source, self.case)["note"])

    def held(self, report):
        return Published(self.case).read(report)

    def lines(self, first=DAY, last=None, **texts):
        saved(self.folder, {f"{name}.csv": text for name, text in texts.items()})
        files = {name: self.folder / f"{name}.csv" for name in texts}
        return bidtobill.shadow(self.case, "ME", first, last or first, **files)

    def bill(self, *days, **texts):
        return self.lines(*days, **texts).groupby("charge")["amount"].sum().to_dict()


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)


def city(mw):
    return f"location,mw\nN.Y.C.,{mw}"


def test_st_1_st_2_shadow_settlement_at_published_prices(desk):
    """ST-1, ST-2"""
    # Stamps end their intervals: 90 minutes at $100, and the rest of the day at $40.
    ends = stamps(DAY, 5, ending=True)
    prices = sheet(PRICES, ends, lambda at: f"N.Y.C.,61761,{100 if at <= ends[17] else 40},0,0")
    desk.add({f"deep/{DA}": day_ahead(DAY), "20260701realtime_zone_csv.zip": zipped({RT: prices})})
    files = {"schedules": city(10), "meter": city(12)}
    assert desk.bill(**files) == {"da_energy": -7200, "rt_energy": -2 * (150 + 22.5 * 40)}
    assert desk.lines(**files).iloc[0][["energy_rate", "congestion_rate"]].tolist() == [25, 4]
    with pytest.raises(bidtobill.BadInput, match="does not cover 2026-07-16"):
        desk.bill(DAY, "2026-07-16", **files)


def test_a_total_does_not_drift_with_the_rounding_of_its_lines(desk):
    # Each line is $83.3375 for 1/12 MWh.
    desk.add({RT: real_time(DAY, 1000.05)})
    lines = desk.lines(meter=city(1))
    assert lines["amount"].sum() == Decimal("-24001.20")
    assert set(lines["amount"]) == {Decimal("-83.33"), Decimal("-83.34")}


def test_st_5_st_6_shadow_settlement_of_reserves_and_regulation(desk):
    """ST-5, ST-6"""
    movement = f"{RESERVES},NYCA Regulation Movement ($/MW)"
    desk.add(
        {
            "a.csv": sheet(RESERVES, stamps(DAY), "CAPITL,61757,7,5,3,10"),
            "b.csv": sheet(movement, stamps(DAY, 5, ending=True), "CAPITL,61757,9,4,2,20,0.25"),
            "generator.csv": "Generator Name,Generator PTID,Subzone,Zone\nUNIT_1,5,EAST,CAPITL",
        }
    )
    sold = "location,kind,mw\nUNIT_1,spin,10\nUNIT_1,thirty,20\nUNIT_1,regulation,5"
    given = "location,kind,mw,performance\nUNIT_1,spin,4,\nUNIT_1,regulation,5,0.9\nUNIT_1,movement,40,0.9"
    assert desk.bill(schedules=sold, meter=given) == {
        "da_reserve": 24 * (10 * 7 + 20 * 3),
        "da_regulation": 24 * 5 * 10,
        "rt_reserve": 24 * -6 * 9,
        "rt_regulation": 24 * -0.5 * 20,
        "regulation_movement": 24 * 36 * 0.25,
    }
    with pytest.raises(bidtobill.BadInput, match="row 2, column performance"):
        desk.bill(meter="location,kind,mw,performance\nUNIT_1,regulation,5,90")


def so_far(price):
    """The file as it stands at 14:07, with advisory prices to midnight."""
    times = stamps(DAY, 5, ending=True)
    return sheet(PRICES, times[:170].append(times[170::3]), f"N.Y.C.,61761,{price},0,0")


def test_advisory_rows_are_not_prices(desk):
    assert f"advisory prices are left out of {DAY}" in desk.add({RT: so_far(999)})
    assert desk.held("realtime_zone")["at"].max() == pd.Timestamp(f"{DAY} 14:10-04:00")
    with pytest.raises(bidtobill.BadInput, match="does not cover"):
        desk.bill(meter=city(1))


@pytest.mark.parametrize(
    "imports",
    [
        [{RT: "early"}, {RT: "final"}],
        [{RT: "final"}, {RT: "early"}],
        [{RT: "early", "month.zip": "final"}],
        [{RT: "final", "month.zip": "early"}],
        [{RT: "uncorrected", "month.zip": "final"}],
        [{RT: "uncorrected", RT.replace(".", " (1)."): "final"}],
        [{"month.zip": "uncorrected"}, {RT: "final"}],
    ],
)
def test_a_final_file_beats_an_earlier_copy(desk, imports):
    texts = {"early": so_far(999), "uncorrected": real_time(DAY, 999), "final": real_time(DAY, 40)}
    for files in imports:
        said = desk.add(
            {n: zipped({RT: texts[t]}) if "zip" in n else texts[t] for n, t in files.items()}
        )
    assert "copy" in said
    assert desk.bill(meter=city(1)) == {"rt_energy": -24 * 40}
    assert len(desk.held("realtime_zone")) == 288


def test_a_long_gap_is_refused_and_a_short_one_named(desk):
    said = desk.add({RT: real_time(DAY, kept=[n for n in range(288) if not 143 < n < 239])})
    assert f"gaps: {DAY} 12:00-04:00 to {DAY} 20:00-04:00" in said
    with pytest.raises(bidtobill.BadInput, match=r"gap at N.Y.C. from .* 12:00"):
        desk.bill(meter=city(1))
    desk.add({RT: real_time(DAY, kept=[n for n in range(288) if n != 144])})
    with pytest.warns(OddValue, match="12:00.* to .*12:10"):
        assert desk.bill(meter=city(1)) == {"rt_energy": -24 * 40}


def test_gaps_in_the_other_reports_are_named(desk):
    files = {f"20260715{name}.csv": text for name, text in whole_day(DAY).items()}
    assert "gap" not in desk.add(files)
    later = {f"{name}.csv": text for name, text in whole_day("2026-07-17").items()}
    for name, dropped in (("zonalBidLoad.csv", ",WEST,"), ("rtfuelmix.csv", "04:00:00,EDT,Hydro")):
        later[name] = "\n".join(row for row in later[name].split("\n") if dropped not in row)
    said = desk.add(later)
    assert "zonalBidLoad has gaps: 2026-07-17 for WEST" in said
    assert "2026-07-17 03:00-04:00 to 2026-07-17 04:00-04:00 for Hydro" in said
    assert "rtfuelmix: 119 rows, 2026-07-17 to 2026-07-17; missing 2026-07-16" in said


def test_champlain_hudson_counts_and_an_unknown_interface_is_named(desk):
    rows = [f"SCH - {name},1,{mw},9999,-9999" for name, mw in (("HQ_CHPE", 1250), ("NEW", 300))]
    said = desk.add({"flows.csv": sheet(FLOWS, stamps(DAY), *rows)})
    assert "'SCH - NEW', which averages 300 MW, is unknown here" in said
    assert set(pd.read_parquet(desk.case / "transactions")["mw"]) == {1250}


def test_a_report_is_known_by_its_header_and_rows(desk):
    constraints = (
        "Time Stamp,Time Zone,Limiting Facility,Facility PTID,Contingency,Constraint Cost($)"
    )
    said = desk.add(
        {
            "20190101pal.csv": real_time(DAY),
            "prices.csv": day_ahead(DAY, 31),
            "rtlbmp/prices.csv": day_ahead(DAY, 77),
            "damlbmp of units.csv": day_ahead(DAY).replace("N.Y.C.", "UNIT_1"),
            "limits.txt": sheet(constraints, stamps(DAY)[:2], "CENTRAL EAST,1,Base Case,12.5"),
            "notes.csv": "a,b\n1,2",
        }
    )
    assert {
        report: (set(rows["file_day"]), set(rows["lbmp"]))
        for report in ("realtime_zone", "damlbmp_zone", "rtlbmp_zone", "damlbmp_gen")
        for rows in [desk.held(report)]
    } == {
        "realtime_zone": ({"20260715"}, {40}),
        "damlbmp_zone": ({"20260715"}, {31}),
        "rtlbmp_zone": ({"20260715"}, {77}),
        "damlbmp_gen": ({"20260715"}, {30}),
    }
    assert list(desk.held("DAMLimitingConstraints")["cost"]) == [12.5, 12.5]
    assert "Taken as day-ahead" in said and "such as notes.csv" in said
    desk.add({"unsure.csv": day_ahead(DAY, 99)})
    assert set(desk.held("damlbmp_zone")["lbmp"]) == {31}


def test_exports_span_days_add_zones_and_keep_the_highest_version(desk):
    hours = stamps("2026-10-31").append(stamps("2026-11-01"))
    rows = "N.Y.C.,61761,20,0,0,2", "N.Y.C.,61761,999,0,0,1"
    desk.add({"OASIS_1.csv": sheet(EXPORT, hours, *rows)})
    desk.add({"OASIS_2.csv": sheet(EXPORT, hours, "WEST,61752,10,0,0,1", rows[1])})
    both = city(1) + "\nWEST,1"
    assert desk.bill("2026-10-31", "2026-11-01", schedules=both) == {"da_energy": -49 * 30}
    header = "RTD End Time Stamp,Zone Name,Zone PTID,RTD Zonal LBMP,RTD Zonal Losses,RTD Zonal Congestion"
    ends = stamps("2026-11-01", 5, ending=True)
    desk.add({"OASIS_3.csv": sheet(header, ends, "WEST,61752,12,0,0")})
    assert desk.bill("2026-11-01", meter="location,mw\nWEST,1") == {"rt_energy": -25 * 12}


def test_weather_is_known_when_it_was_published(desk):
    def file(day):
        header = "Forecast Date,Vintage Date,Vintage,Station ID,Max Temp,Min Temp,Max Wet Bulb"
        return f"{header}\n07/{day}/2026,07/{day + 1}/2026,Forecast,ALB,80,60,65"

    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for day, written in ((14, (2026, 7, 14, 11, 4, 0)), (15, (2026, 12, 1, 3, 0, 0))):
            archive.writestr(zipfile.ZipInfo(f"202607{day}lfweather.csv", written), file(day))
    desk.add({"month.zip": buffer.getvalue(), "weather.csv": file(16)})
    issued = pd.read_parquet(desk.case / "weather")["issued_at"]
    assert list(issued.dt.strftime("%d %H:%M")) == ["14 11:04", "15 08:00", "16 08:00"]


@pytest.mark.parametrize("cut", [8, 20, 35])
def test_a_file_that_stops_within_a_row_is_refused(desk, cut):
    with pytest.raises(bidtobill.BadInput, match=r"row 25.*stops within"):
        desk.add({DA: day_ahead(DAY, 50)[: 1 - cut]})
    desk.add({DA: day_ahead(DAY, 50).rstrip()})
    assert desk.bill(schedules=city(1)) == {"da_energy": -1200}


def test_hourly_prices_are_not_dispatches_whatever_their_name(desk):
    desk.add({RT: day_ahead(DAY, 77)})
    assert (len(desk.held("realtime_zone")), len(desk.held("rtlbmp_zone"))) == (0, 24)


def test_a_blank_price_is_a_gap(desk):
    said = desk.add({DA: day_ahead(DAY).replace("10:00:00,N.Y.C.,61761,30", "10:00:00,N.Y.C.,1,")})
    assert f"gaps: {DAY} 10:00-04:00 to {DAY} 11:00-04:00" in said


@pytest.mark.parametrize(
    ("report", "dropped", "refusal"),
    [
        ("zonalBidLoad", "14:00:00,EDT,N.Y.C.", "no day-ahead offer"),
        ("zonalBidLoad", ":00:00", "no day-ahead offer"),
        ("ExternalLimitsFlows", " 23:00", "no day-ahead offer"),
        ("palIntegrated", "N.Y.C.", "there is no load for"),
    ],
)
def test_a_day_that_lacks_some_load_or_imports_does_not_run(desk, report, dropped, refusal):
    files = {f"{name} 14.csv": text for name, text in whole_day("2026-07-14").items()}
    for name, text in whole_day(DAY).items():
        rows = [row for row in text.split("\n") if name != report or dropped not in row]
        files[f"{name}.csv"] = "\n".join(rows)
    said = desk.add(files)
    assert "Runs through settlement: 2026-07-14." in said
    assert (f"Cannot run, for want of {report}: {DAY}." in said) == (report != "palIntegrated")
    with pytest.raises(bidtobill.BadInput, match=refusal):
        bidtobill.run(desk.case, DAY)


def test_an_hour_that_the_meter_lacks_is_met_for_reserve_and_named_for_energy(desk):
    movement = f"{RESERVES},NYCA Regulation Movement ($/MW)"
    desk.add(
        {
            DA: day_ahead(DAY),
            RT: real_time(DAY),
            "a.csv": sheet(RESERVES, stamps(DAY), "N.Y.C.,1,7,5,3,10"),
            "b.csv": sheet(movement, stamps(DAY, 5, ending=True), "N.Y.C.,1,9,4,2,20,0.25"),
        }
    )
    sold = "location,kind,mw\nN.Y.C.,spin,10\nN.Y.C.,supply,1"
    given = (
        f"location,kind,interval_start,mw\nN.Y.C.,spin,{DAY} 05:00,4\nN.Y.C.,supply,{DAY} 00:00,1"
    )
    with pytest.warns(OddValue, match=r"no supply at N.Y.C. in 23 hour.* 01:00"):
        bill = desk.bill(schedules=sold, meter=given)
    assert (bill["rt_reserve"], bill["rt_energy"]) == (-6 * 9, -23 * 40)
    with pytest.raises(bidtobill.BadInput, match="row 2, column mw"):
        desk.bill(schedules=sold.replace("10", "-10"))
