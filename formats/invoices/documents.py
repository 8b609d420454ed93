"""Each participant's invoice: a page that prints well, and a workbook of the lines behind it."""

from dataclasses import dataclass
from datetime import date, datetime, time
from pathlib import Path

import pandas as pd
from bidtobill.formats.files import file_names, replacing
from bidtobill.formats.pages import template
from bidtobill.market.config import CaseConfig
from bidtobill.market.settlement.catalog import described
from bidtobill.market.settlement.lines import ISO, Lines

_SHEET_ROWS = 1_000_000
_COLUMNS = [
    "interval_start", "seconds", "charge", "rule", "resource", "location", "product", "quantity",
    "unit", "rate", "energy_rate", "losses_rate", "congestion_rate", "amount",
]  # fmt: skip


@dataclass(frozen=True)
class Issue:
    """One version of a month, and the lines of the version before it."""

    config: CaseConfig
    month: str
    version: int
    lines: Lines
    last: Lines
    missing: list[date]
    # The hash of its version, which covers the days that it bills and the versions before it.
    head: str | None = None


def write_documents(case: Path, issue: Issue) -> None:
    folder = case / "invoices" / issue.month / f"v{issue.version}"
    everyone = {*issue.lines["participant"].unique(), *issue.last["participant"].unique()}
    stems = file_names((name for name in everyone if not name.startswith(ISO)), folder)
    for participant, stem in sorted(stems.items()):
        lines, last = (
            rows[rows["participant"] == participant] for rows in (issue.lines, issue.last)
        )
        charges = _by_charge(lines, last)
        page = template("bidtobill.formats.invoices", "invoice.html").render(
            issue=issue,
            participant=participant,
            charges=charges.to_dict("records"),
            total=charges[["amount", "before", "true_up"]].sum(),
            days=lines.groupby("market_day")["amount"].sum(),
        )
        with replacing(folder / f"{stem}.html") as temporary:
            temporary.write_text(page, encoding="utf-8")
        with replacing(folder / f"{stem}.xlsx") as temporary:
            _write_workbook(temporary, issue, charges, lines)


def _by_charge(lines: Lines, last: Lines) -> pd.DataFrame:
    now, before = (rows.groupby("charge")["amount"].sum() for rows in (lines, last))
    names = [name for name in described() if name in now.index or name in before.index]
    amount, earlier = (totals.reindex(names, fill_value=0).to_numpy() for totals in (now, before))
    labels = {key: [described()[name][key] for name in names] for key in ("title", "rule")}
    figures = {"amount": amount, "before": earlier, "true_up": amount - earlier}
    return pd.DataFrame({"charge": names, **labels, **figures})


def _write_workbook(path: Path, issue: Issue, charges: pd.DataFrame, lines: Lines) -> None:
    import xlsxwriter

    lines = lines.sort_values(["interval_start", "charge", "resource"])[_COLUMNS]
    code, starts = pd.factorize(lines["interval_start"])
    local = pd.Index([start.isoformat(" ") for start in starts.tz_convert(issue.config.timezone)])
    lines = lines.assign(interval_start=local[code], amount=lines["amount"] / 100)
    sheets = {"Summary": charges.assign(**charges[["amount", "before", "true_up"]] / 100)}
    for first in range(0, len(lines), _SHEET_ROWS):
        sheets[f"Lines {len(sheets)}" if first else "Lines"] = lines[first : first + _SHEET_ROWS]
    with path.open("wb") as file, xlsxwriter.Workbook(file, {"constant_memory": True}) as book:
        # A fixed date, so that the same lines give the same file.
        book.set_properties(
            {
                "created": datetime.combine(date.fromisoformat(f"{issue.month}-01"), time()),
                "comments": f"Head of the chain: {issue.head}" if issue.head else "",
            }
        )
        bold, money = book.add_format({"bold": True}), book.add_format({"num_format": "#,##0.00"})
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 0)
            sheet.write_row(0, 0, rows.columns, bold)
            for n, column in enumerate(rows.columns):
                width = {"interval_start": 25, "title": 40, "charge": 22}.get(column, 15)
                sheet.set_column(
                    n, n, width, money if column in ("amount", "before", "true_up") else None
                )
            # Text is written as text, so that no name can become a formula.
            writers = [
                sheet.write_number if t.kind in "if" else sheet.write_string for t in rows.dtypes
            ]
            for row, cells in enumerate(zip(*(rows[c].tolist() for c in rows), strict=True), 1):
                for n, cell in enumerate(cells):
                    if cell == cell:
                        writers[n](row, n, cell)
