"""Checking a stored day from scratch: hashes, lineage, every check, the ledger and invoices."""

from collections.abc import Iterator, Sequence
from datetime import date

import pandas as pd
from bidtobill.formats.case.case import Case
from bidtobill.formats.lake.day import LakeDay
from bidtobill.formats.lake.invoices import latest_version, version_part
from bidtobill.formats.lake.step import Context, Step
from bidtobill.formats.lake.store import Lake
from bidtobill.market.clock import month_of
from bidtobill.market.errors import BadInput

Finding = tuple[str, str, list[str]]  # artifact, test, faults


def verify_day(case: Case, day: date, steps: Sequence[Step]) -> pd.DataFrame:
    assets = [asset.name for step in steps for asset in step.assets]
    status = LakeDay(case, day, assets)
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
    for step in steps:
        if all(name in status.stored for name in (*step.needs, *(a.name for a in step.assets))):
            found += _checks(status, step)
    found += _invoices(status.lake, month_of(day))
    order = {name: n for n, name in enumerate(assets)}
    return pd.DataFrame(
        [
            (artifact, test, not faults, "; ".join(faults[:3]) or None)
            for artifact, test, faults in sorted(found, key=lambda f: order.get(f[0], len(order)))
        ],
        columns=["artifact", "test", "passed", "detail"],
    )


def _checks(status: LakeDay, step: Step) -> Iterator[Finding]:
    names = (*step.needs, *(asset.name for asset in step.assets))
    context = Context(status.case, status.day, {name: status.stored[name] for name in names})
    tests = [(a.name, c.name, c.faults) for a in step.assets for c in a.checks if c.blocking]
    tests += [(a.name, c.name, c.faults) for a in step.assets for c in a.audits]
    for artifact, name, test in tests:
        try:
            yield artifact, name, test(context)
        except Exception as error:  # An altered table can be wrong in any way at all.
            yield artifact, name, [f"its tables could not be checked: {error!r}"]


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
