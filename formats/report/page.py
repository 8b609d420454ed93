"""The report: headline figures, charts, and what the run had to say."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd
from bidtobill.formats.charts import figure, svg
from bidtobill.formats.files import replacing
from bidtobill.formats.pages import template
from bidtobill.formats.report.charts import CHARTS, Day
from bidtobill.market.inputs import Inputs
from bidtobill.market.settlement.catalog import GUARANTEES


def write_report(path: Path, inputs: Inputs, table: Callable[[str], pd.DataFrame]) -> None:
    day, charts = Day(inputs, table), []
    for chart in CHARTS:
        with figure(chart.__name__) as drawn:
            chart(drawn, day)
            title, _, caption = (chart.__doc__ or "").partition(". ")
            charts.append({"title": title, "caption": caption, "svg": svg(drawn)})
    page = template("bidtobill.formats.report", "report.html").render(
        inputs=inputs, figures=_headlines(day), charts=charts, notes=_notes(day)
    )
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8")


def _headlines(day: Day) -> dict[str, str]:
    figures = {"Peak demand, day-ahead": f"{day.table('da_balance')['demand_mw'].max():,.0f} MW"}
    for market, name in (("da", "Day-ahead"), ("rt", "Real-time")):
        load = day.table(f"{market}_schedules").query("kind == 'load'")
        rows = load.merge(day.zonal(market)[["interval_start", "location", "lbmp"]])
        if mwh := (rows["energy_mw"] * rows["seconds"]).sum():
            price = (rows["energy_mw"] * rows["seconds"] * rows["lbmp"]).sum() / mwh
            figures[f"{name} price, load-weighted"] = f"${price:,.2f}"
    cost = day.table("da_schedules").query("kind == 'generator'")["bid_cost"].sum()
    figures["Generation cost as bid"] = f"${cost:,.0f}"
    if len(ledger := day.table("ledger")):
        paid = ledger[ledger["charge"].isin(GUARANTEES) & ledger["resource"].notna()]
        figures["Guarantees paid"] = f"${paid['amount'].sum() / 100:,.0f}"
    checks = day.table("checks")
    return figures | {"Checks passed": f"{checks['passed'].sum()} of {len(checks)}"}


def _notes(day: Day) -> list[str]:
    failed = day.table("bid_status").query("status == 'VALIDATION FAILED'")
    mitigated = day.table("da_mitigations").groupby("generator")["interval_start"].nunique()
    relaxed = day.table("relaxations").query("stage in ('pass_6', 'rtd')")
    counts = relaxed.groupby(["stage", "kind"])["interval_start"].nunique()
    return [
        *day.table("notices")["message"],
        *(
            f"{r.resource} failed validation: {r.reason}."
            for r in failed.drop_duplicates("resource").head(10).itertuples()
        ),
        *(
            f"{name} was mitigated day-ahead in {hours} hour(s)."
            for name, hours in mitigated.items()
        ),
        *(
            f"{'Real time' if stage == 'rtd' else 'Day-ahead'} relaxed {kind} in {count} "
            "interval(s)."
            for (stage, kind), count in counts.items()
        ),
    ]
