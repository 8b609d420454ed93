"""One bad afternoon on the synthetic example: run it, bill it, and draw it.

Usage: bad_afternoon.py NEW_CASE_FOLDER OUT.svg
"""

import sys
from pathlib import Path

from bidtobill.formats.charts import figure, svg
from matplotlib.dates import DateFormatter

import bidtobill

DAY = "2026-07-21"
TABLES = {
    "events": "interval_start,kind,name,until,mw\n"
    f"{DAY} 16:30,trip,C_NUCLEAR,,\n"
    f"{DAY} 16:30,trip,H_NUCLEAR,,\n",
    "actual_output": f"generator,interval_start,mw\nG_GT,{DAY} 16:00,0\n",
    "emergency_supply": "proxy,mw,price\nPJM,1500,1200\n",
}
_WHEN = f"BETWEEN '{DAY} 16:15' AND '{DAY} 17:30'"
_FREQUENCY = f'SELECT "at", frequency_hz FROM rt_agc WHERE "at" {_WHEN} ORDER BY 1'
_SUPPLY = f"""
SELECT interval_start AS "at", sum(spin_mw + nonsync_mw + thirty_mw) AS "reserve held",
    coalesce(sum(energy_mw) FILTER (kind = 'emergency'), 0) AS "emergency energy"
FROM rt_schedules WHERE interval_start {_WHEN} GROUP BY 1 ORDER BY 1
"""
_PRICE = f"""
SELECT interval_start AS "at", lbmp AS "N.Y.C." FROM rt_prices
WHERE location_type = 'zone' AND location = 'N.Y.C.' AND interval_start {_WHEN} ORDER BY 1
"""


def run(case: Path) -> None:
    bidtobill.init(case)
    for name, rows in TABLES.items():
        (case / f"{name}.csv").write_text(rows, encoding="utf-8")
    bidtobill.run(case, DAY, settings={"agc": True})
    bidtobill.bill(case, DAY[:7])


def draw(case: Path) -> str:
    panels = {"Frequency, Hz": _FREQUENCY, "MW": _SUPPLY, "Real-time price, $/MWh": _PRICE}
    with figure("afternoon", 8, 5.5) as drawn:
        for axes, (title, query) in zip(
            drawn.subplots(3, sharex=True), panels.items(), strict=True
        ):
            rows = bidtobill.sql(case, query)
            for column in rows.columns[1:]:
                axes.step(rows["at"].dt.tz_localize(None), rows[column], where="post", label=column)
            axes.set(title=title)
            axes.ticklabel_format(axis="y", useOffset=False)
            axes.xaxis.set_major_formatter(DateFormatter("%H:%M"))
            if query != _FREQUENCY:
                axes.legend(loc="center left")
        return svg(drawn)


if __name__ == "__main__":
    run(Path(sys.argv[1]))
    Path(sys.argv[2]).write_text(draw(Path(sys.argv[1])), encoding="utf-8")
