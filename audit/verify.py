"""Checking a stored day from scratch: hashes, lineage, every check, the ledger and invoices."""

from collections.abc import Iterator
from datetime import date

import pandas as pd
from bidtobill.formats.case.case import Case
from bidtobill.formats.lake.context import Context
from bidtobill.formats.lake.day import LakeDay, failed_checks
from bidtobill.formats.lake.invoices import latest_version, version_part
from bidtobill.formats.lake.software import is_other_software
from bidtobill.formats.lake.step import Asset, Timeline
from bidtobill.formats.lake.store import Lake
from bidtobill.market.clock import month_of
from bidtobill.market.errors import BadInput

Finding = tuple[str, str, list[str]]  # artifact, test, faults


def verify_day(case: Case, day: date, timeline: Timeline) -> pd.DataFrame:
    assets = list(timeline.assets)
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
    altered = {name: artifact.altered() for name, artifact in status.stored.items()}
    noted: set[tuple[str, str]] = set()
    for name in status.stored:
        found.append((name, "hashes", [f"{table} was altered" for table in altered[name]]))
        found.append((name, "lineage", ["it was made from other inputs"] * (name in mixed)))
    for step in timeline:
        context = Context(timeline, step, case, day)
        for asset in step.assets:
            if all(name in status.stored for name in (asset.name, *asset.inputs)):
                outcomes, own = list(_checks(context, asset)), status.stored[asset.name]
                found += outcomes
                is_intact = not any(altered[name] for name in (asset.name, *asset.inputs))
                if is_intact and asset.name not in mixed and is_other_software(own):
                    failed_then = failed_checks(own["checks"])
                    noted |= {(asset.name, t) for _, t, _ in outcomes if t not in failed_then}
    found += _invoices(status.lake, month_of(day))
    order = {name: n for n, name in enumerate(assets)}
    rows = []
    for artifact, test, faults in sorted(found, key=lambda f: order.get(f[0], len(order))):
        said = "; ".join(faults[:3]) or None
        outcome = (True, None, said) if (artifact, test) in noted else (not faults, said, None)
        rows.append((artifact, test, *outcome))
    return pd.DataFrame(rows, columns=["artifact", "test", "passed", "detail", "note"])


def _checks(context: Context, asset: Asset) -> Iterator[Finding]:
    context.asset = asset
    for check in (*(check for check in asset.checks if check.blocking), *asset.audits):
        try:
            yield asset.name, check.name, check.faults(context)
        except Exception as error:  # An altered table can be wrong in any way at all.
            yield asset.name, check.name, [f"its tables could not be checked: {error!r}"]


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
