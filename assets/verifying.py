"""Checking a stored day from scratch: hashes, lineage, every check, the ledger and invoices."""

from collections.abc import Iterator
from datetime import date

import pandas as pd
from bidtobill.assets.billing import latest_version, version_part
from bidtobill.assets.settlement import book_of
from bidtobill.assets.status import ASSETS, DayStatus
from bidtobill.assets.step import Context, Step
from bidtobill.assets.timeline import STEPS
from bidtobill.formats.case.case import Case
from bidtobill.formats.lake.store import Artifact, Lake
from bidtobill.market.clock import month_of
from bidtobill.market.errors import BadInput
from bidtobill.market.settlement.ledger import settle

Finding = tuple[str, str, list[str]]  # artifact, test, faults


def verify(case: Case, day: date) -> pd.DataFrame:
    status = DayStatus(case, day)
    files = sorted(status.lake.root.glob(f"*/market_day={day}/*.parquet"))
    if not files:
        raise BadInput(f"{day} has not been run")
    found: list[Finding] = [
        (path.stem, "hashes", [f"{path.parent.parent.name} has a file that no lineage lists"])
        for path in files
        if path.stem not in status.stored
    ]
    mixed = status.mixed()
    for name, artifact in status.stored.items():
        found.append((name, "hashes", [f"{table} was altered" for table in artifact.altered()]))
        found.append((name, "lineage", ["it was made from other inputs"] * (name in mixed)))
    for step in STEPS:
        if all(name in status.stored for name in (*step.needs, *(a.name for a in step.assets))):
            found += _checks(status, step)
    found += _invoices(status.lake, month_of(day))
    order = {name: n for n, name in enumerate(ASSETS)}
    return pd.DataFrame(
        [
            (artifact, test, not faults, "; ".join(faults[:3]) or None)
            for artifact, test, faults in sorted(found, key=lambda f: order.get(f[0], len(order)))
        ],
        columns=["artifact", "test", "passed", "detail"],
    )


def _checks(status: DayStatus, step: Step) -> Iterator[Finding]:
    names = (*step.needs, *(asset.name for asset in step.assets))
    context = Context(status.case, status.day, {name: status.stored[name] for name in names})
    tests = [(a.name, c.name, c.faults) for a in step.assets for c in a.checks if c.blocking]
    tests += [("ledger", "recomputed", _ledger_differs)] * (step.name == "ledger")
    for artifact, name, test in tests:
        try:
            yield artifact, name, test(context)
        except Exception as error:  # An altered table can be wrong in any way at all.
            yield artifact, name, [f"its tables could not be checked: {error!r}"]


def _ledger_differs(context: Context) -> list[str]:
    stored, again = context.table("ledger"), settle(book_of(context))
    if Artifact({"ledger": stored}).version == Artifact({"ledger": again}).version:
        return []
    by = ["participant", "charge"]
    apart = stored.groupby(by)["amount"].sum().sub(again.groupby(by)["amount"].sum(), fill_value=0)
    differences = [
        f"{who}'s {charge} is off by ${c / 100:,.2f}" for (who, charge), c in apart.items() if c
    ]
    return differences or ["its lines are not those that settlement gives"]


def _invoices(lake: Lake, month: str) -> Iterator[Finding]:
    for version in range(1, latest_version(lake, month) + 1):
        part = version_part(version)
        rows = lake.rows("invoice_lineage", part, [month]).query("role == 'output'")
        listed = dict(zip(rows["name"], rows["hash"], strict=True))
        altered = [
            n
            for n in ("invoices", "invoice_lines")
            if lake.hash_of(n, month, part) != listed.get(n)
        ]
        yield f"invoices {month} version {version}", "hashes", [f"{n} was altered" for n in altered]
