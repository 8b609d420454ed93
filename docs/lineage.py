"""Draw the README's picture of the lineage from the declarations. `make docs` runs this."""

from collections.abc import Iterator
from pathlib import Path

from bidtobill.assets.timeline import TIMELINE

PICTURE = Path(__file__).parent / "images" / "lineage.svg"
# In pixels. The whole is no wider than a README's column, so that no text is scaled down.
_WIDTH, _MIDDLE, _COLUMN, _ROW, _BOX_W, _BOX_H = 800, 400, 250, 50, 150, 30
# Assets off the main line, to its left (-1) or right (1).
_SIDE = dict.fromkeys(("forecast_model", "load_forecast", "pass_4", "da_posting", "rt_posting"), 1)
_SIDE |= dict.fromkeys(("rt_inputs", "meter_inputs"), -1)
_PHASES = {
    "day-ahead": ("#dbeafe", "Day-ahead, at 05:00"),
    "posting": ("#ede9fe", "Posted at 11:00"),
    "real-time": ("#dcfce7", "Real time"),
    "settlement": ("#fef3c7", "Settlement"),
}


def picture() -> str:
    inputs = {name: asset.inputs for name, asset in TIMELINE.assets.items()}
    inputs["invoices"] = ("ledger",)
    phases = {name: step.phase for step in TIMELINE for name in step.names}
    rows: dict[str, int] = {}
    above: dict[str, set[str]] = {}
    for name, parents in inputs.items():
        rows[name] = 1 + max((rows[parent] for parent in parents), default=-1)
        above[name] = {*parents, *(other for parent in parents for other in above[parent])}
    for name in (name for name in inputs if not inputs[name]):
        rows[name] = min(rows[child] for child in inputs if name in inputs[child]) - 1
    at = {n: (_MIDDLE + _COLUMN * _SIDE.get(n, 0), 30 + _ROW * row) for n, row in rows.items()}
    height = 85 + _ROW * max(rows.values())
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{height}" '
        f'viewBox="0 0 {_WIDTH} {height}" font-family="sans-serif" font-size="16">',
        '<marker id="tip" viewBox="0 0 6 6" refX="6" refY="3" markerWidth="7" markerHeight="7" '
        'orient="auto"><path d="M0 0L6 3L0 6z" fill="#475569"/></marker>',
        '<rect width="100%" height="100%" fill="white"/>',
        *(
            _arrow(at[parent], at[name])
            for name, parents in inputs.items()
            for parent in parents
            if not any(parent in above[other] for other in parents)
        ),
        *(_box(name, *at[name], _PHASES[phases.get(name, "settlement")][0]) for name in inputs),
        *_legend(),
        f'<text x="20" y="{height - 14}" font-size="14" fill="#475569">An arrow that a longer path '
        "implies is left out. The UI shows them all.</text>",
    ]
    return "\n".join([*parts, "</svg>\n"])


def _arrow(start: tuple[int, int], end: tuple[int, int]) -> str:
    """Straight down a column, or across to the side of a box."""
    (x0, y0), (x1, y1) = start, end
    side = (x1 > x0) - (x1 < x0)
    dx, dy = side * _BOX_W // 2, (not side) * _BOX_H // 2
    bend = (x0 + x1) // 2
    curve = f"C{bend} {y0} {bend} {y1} " if side else "L"
    path = f"M{x0 + dx} {y0 + dy}{curve}{x1 - dx} {y1 - dy}"
    if side and y1 - y0 > _ROW:
        path = f"M{x0} {y0 + _BOX_H // 2}Q{x0} {y1} {x1 - dx} {y1}"
    return f'<path d="{path}" fill="none" stroke="#475569" marker-end="url(#tip)"/>'


def _box(name: str, x: int, y: int, colour: str) -> str:
    return (
        f'<rect x="{x - _BOX_W // 2}" y="{y - _BOX_H // 2}" width="{_BOX_W}" height="{_BOX_H}" '
        f'rx="6" fill="{colour}" stroke="#475569"/>'
        f'<text x="{x}" y="{y + 5}" text-anchor="middle">{name}</text>'
    )


def _legend() -> Iterator[str]:
    for n, (colour, label) in enumerate(_PHASES.values()):
        y = 20 + 28 * n
        yield (
            f'<rect x="20" y="{y}" width="18" height="18" fill="{colour}" stroke="#475569"/>'
            f'<text x="46" y="{y + 15}">{label}</text>'
        )


if __name__ == "__main__":
    PICTURE.write_text(picture(), encoding="utf-8")
