"""Matplotlib figures in one style, as SVG that can stand inside a page."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

COLOURS = (
    "#1f6fb2", "#d9822b", "#2f9e6e", "#c23b4b", "#7b5ea7", "#8a6d3b",
    "#d16ba5", "#5b6675", "#a3a322", "#25a7b8", "#12355b", "#f2b134",
)  # fmt: skip
_STYLE = {
    "font.size": 9.5,
    "text.parse_math": False,
    "svg.fonttype": "none",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#8a94a3",
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "grid.color": "#e6e9ee",
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "lines.linewidth": 1.4,
}


@contextmanager
def figure(name: str, width: float = 6.4, height: float = 3.3) -> Iterator[Any]:
    """`name` keeps its element identifiers apart from other charts', and the same on every run."""
    from cycler import cycler
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    style: Any = _STYLE | {"svg.hashsalt": name, "axes.prop_cycle": cycler(color=COLOURS)}
    with rc_context(style):
        yield Figure((width, height), layout="constrained")


def svg(drawn: Any) -> str:
    text = io.StringIO()
    drawn.savefig(text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return text.getvalue()[text.getvalue().index("<svg") :]


def legend(drawn: Any, axes: Any) -> None:
    if len(axes.get_legend_handles_labels()[0]):
        drawn.legend(*axes.get_legend_handles_labels(), loc="outside right upper")
