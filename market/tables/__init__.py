"""Every table of the case and of the lake, by name. Each module here lists its own in `TABLES`."""

from importlib import import_module
from pkgutil import iter_modules

from bidtobill.market.schema import CaseTable, Table, text

_AREAS = [import_module(f"{__name__}.{module.name}") for module in iter_modules(__path__)]
_DECLARED: list[Table] = [table for area in _AREAS for table in getattr(area, "TABLES", ())]

SNAPSHOT_PREFIX = "input_"


def _snapshot_of(table: CaseTable) -> Table:
    which = text("snapshot", "`day_ahead`, `real_time` or `meter`.")
    description = f"The case's `{table.name}` as each run saw it."
    return Table(SNAPSHOT_PREFIX + table.name, description, (which, *table.columns))


CASE_TABLES: dict[str, CaseTable] = {t.name: t for t in _DECLARED if isinstance(t, CaseTable)}
LAKE_TABLES: dict[str, Table] = {
    table.name: table
    for table in (
        *(t for t in _DECLARED if not isinstance(t, CaseTable)),
        *(_snapshot_of(t) for t in CASE_TABLES.values() if t.snapshots),
    )
}
