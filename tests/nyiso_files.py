"""Made-up reports in NYISO's layout."""

import io
import zipfile

import pandas as pd
from bidtobill.formats.nyiso.names import ZONES

PRICES = "Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr),Marginal Cost Congestion ($/MWHr)"
RESERVES = "Time Stamp,Time Zone,Name,PTID,10 Min Spinning Reserve ($/MWHr),10 Min Non-Synchronous Reserve ($/MWHr),30 Min Operating Reserve ($/MWHr),NYCA Regulation Capacity ($/MWHr)"
FLOWS = "Timestamp,Interface Name,Point ID,Flow (MWH),Positive Limit (MWH),Negative Limit (MWH)"
BID_LOAD = "Time Stamp,Time Zone,Name,PTID,Energy Bid Load,Bilateral Load,Price Cap Load,Virtual Load,Virtual Supply"


def stamps(day, minutes=60, ending=False):
    start = pd.Timestamp(day, tz="America/New_York")
    ends = start, start + pd.DateOffset(days=1)
    return pd.date_range(*ends, freq=f"{minutes}min", inclusive="right" if ending else "left")


def sheet(header, times, *rows):
    """Each of `rows` is the text after a stamp, or a function of the time that gives it."""
    form = "%m/%d/%Y %H:%M:%S" + ",%Z" * ("Time Zone" in header)
    lines = [f"{at:{form}},{row(at) if callable(row) else row}" for at in times for row in rows]
    return "\n".join([header, *lines]) + "\n"


def day_ahead(day, price=30):
    return sheet(PRICES, stamps(day), f"N.Y.C.,61761,{price},1,-4")


def real_time(day, price=40, kept=slice(None)):
    return sheet(PRICES, stamps(day, 5, ending=True)[kept], f"N.Y.C.,61761,{price},0,0")


def zone_mw(at):
    return 1500 if 8 <= at.hour < 20 else 1200


def whole_day(day, level=30.0):
    """A day's reports by name. The price is `level` at night, and half as much again by day."""
    hours = stamps(day)

    def by_zone(cells):
        return [lambda at, zone=zone: f"{zone},1,{cells(at)}" for zone in ZONES]

    mix = ("Nuclear,3000", "Hydro,3000", "Wind,200", "Other Renewables,200", "Natural Gas,8000")
    return {
        "damlbmp_zone": sheet(
            PRICES, hours, *by_zone(lambda at: f"{level * (1 + (zone_mw(at) > 1200) / 2)},0,0")
        ),
        "zonalBidLoad": sheet(BID_LOAD, hours, *by_zone(lambda at: f"{zone_mw(at)},0,0,0,0")),
        "palIntegrated": sheet(
            "Time Stamp,Time Zone,Name,PTID,Integrated Load", hours, *by_zone(zone_mw)
        ),
        "rtfuelmix": sheet(
            "Time Stamp,Time Zone,Fuel Category,Gen MW", stamps(day, ending=True), *mix
        ),
        "ExternalLimitsFlows": sheet(FLOWS, hours, "SCH - HQ - NY,1,1000,1500,-1000"),
    }


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return buffer.getvalue()


def saved(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder
