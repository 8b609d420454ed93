"""Write the reference parts of the docs from the declarations. `make docs` runs this."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path

from bidtobill.market.config import Settings
from bidtobill.market.schema import CaseTable, Column, Table
from bidtobill.market.settlement.catalog import described
from bidtobill.market.tables import CASE_TABLES, LAKE_TABLES, SNAPSHOT_PREFIX

DOCS = Path(__file__).parent
_MARKED = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
_CHARGE_CELLS = ("formula", "payer", "line")
_FIRST = ("buses", "generators", "offers", "load_bids")


def settings() -> Iterator[str]:
    yield "| Key | Default | Meaning |\n|---|---|---|"
    for name, field in Settings.model_fields.items():
        yield f"| `{name}` | {_value(field.default)} | {field.description} |"


def case_tables() -> Iterator[str]:
    for name in (*_FIRST, *sorted(set(CASE_TABLES) - set(_FIRST))):
        yield from _table(CASE_TABLES[name])


def lake_tables() -> Iterator[str]:
    """A real-time view laid out like its day-ahead twin is listed with it."""
    for name, table in sorted(LAKE_TABLES.items()):
        copied = CASE_TABLES.get(name.removeprefix(SNAPSHOT_PREFIX).removeprefix("valid_"))
        twin = LAKE_TABLES.get({"da_": "rt_", "rt_": "da_"}.get(name[:3], "") + name[3:])
        has_twin = twin is not None and twin.columns == table.columns
        if copied is not None and copied.name != name and copied.snapshots:
            continue
        if has_twin and name.startswith("da_"):
            yield from _table(table, f", `rt_{name[3:]}`")
        elif not has_twin:
            yield from _table(table)


def charges() -> Iterator[str]:
    yield "| Charge | Rule | Formula | Who pays | A line |\n|---|---|---|---|---|"
    for name, about in described().items():
        cells = (f"{about['rule']}; {about['section']}", *map(about.get, _CHARGE_CELLS))
        yield f"| {about['title']}, `{name}` | {' | '.join(cells)} |".replace("$", "\\$")


def _table(table: Table, also: str = "") -> Iterator[str]:
    description = table.description
    if also:
        description = re.sub(r"^Day-ahead (\w)", lambda m: m[1].upper(), description)
    yield f"### `{table.name}`{also}\n\n{description}"
    if isinstance(table, CaseTable) and table.required:
        yield "Required."
    yield "\n| Column | Type | Meaning |\n|---|---|---|"
    runs: dict[tuple[str, str], list[Column]] = {}
    for column in table.columns:
        runs.setdefault((re.sub(r"\d+$", "", column.name), column.description), []).append(column)
    for first, *others in runs.values():
        name = f"`{first.name}`" + (f" to `{others[-1].name}`" if others else "")
        is_input = isinstance(table, CaseTable)
        name = f"**{name}**" if is_input and first.required else name
        yield f"| {name} | {first.kind} | {first.description}{_terms(first) if is_input else ''} |"
    yield ""


def _terms(column: Column) -> str:
    terms = ""
    if column.choices:
        terms += " One of " + ", ".join(f"`{choice}`" for choice in column.choices) + "."
    if column.default_from or column.default is not None:
        terms += f" Default {_value(column.default_from or column.default)}."
    return terms


def _value(value: object) -> str:
    if value is None:
        return "none"
    return f"`{str(value).lower() if isinstance(value, bool) else value}`"


_SECTIONS: dict[str, Callable[[], Iterator[str]]] = {
    section.__name__: section for section in (settings, case_tables, lake_tables, charges)
}


def refreshed(page: str) -> str:
    return _MARKED.sub(lambda m: m[1] + "\n".join(_SECTIONS[m[2]]()) + "\n" + m[3], page)


if __name__ == "__main__":
    for path in DOCS.glob("*.md"):
        path.write_text(refreshed(path.read_text(encoding="utf-8")), encoding="utf-8")
