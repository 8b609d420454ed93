"""Numbers as people write them: with dollar signs, thousands separators or a decimal comma."""

import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from bidtobill.formats.limits import LARGEST_NUMBER

_SPACING = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(?!\d))")
_SIGNS = re.compile(r"(\(?)\s*([-+]?)\s*\$?\s*(\(?)([-+]?)\s*(.*?)\s*\$?\s*(\)?)")
_EXPONENT = r"(?:[eE][-+]?\d{1,3})?"
_WITH_MARK = {
    mark: re.compile(
        rf"(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+){_EXPONENT}",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}
_SIMPLE = re.compile(r"-?\d+\.?\d*", re.ASCII)


def decimal_mark(cells: Iterable[Any], delimiter: str) -> str:
    """The mark that a file's numbers show. Empty where `1,234` could be read either way."""
    shown = set()
    for cell in cells:
        if isinstance(cell, str) and ("," in cell or ("." in cell and "." not in shown)):
            readings = _readings(cell)
            shown |= set(readings) if len(readings) == 1 else set()
    if len(shown) == 1:
        return shown.pop()
    return "." if delimiter == "," and not shown else ""


def parse_number(cell: Any, mark: str, delimiter: str = ",") -> float:
    """Raises `ValueError` with the rest of a sentence that begins with the cell."""
    is_native = isinstance(cell, int | float | Decimal) and not isinstance(cell, bool)
    if is_native or (mark == "." and _SIMPLE.fullmatch(str(cell))):
        value = float(cell)
    elif not (readings := _readings(str(cell))):
        raise ValueError("is not a number")
    elif len(set(readings.values())) == 1:
        value = next(iter(readings.values()))
    elif mark or ("," not in cell and delimiter != ";"):
        value = readings[mark or "."]
    else:
        raise ValueError(
            f"could be {readings['.']:g} or {readings[',']:g}; "
            "write it with no thousands separator, or with another number of decimals"
        )
    if not abs(value) <= LARGEST_NUMBER:
        raise ValueError(f"is not a number within the limit of {LARGEST_NUMBER:,.0f}")
    return value + 0.0


def _readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that fits it."""
    if re.fullmatch(r"\$\s*-", cell):
        return {".": 0.0, ",": 0.0}
    found = _SIGNS.fullmatch(_SPACING.sub("", cell.replace("\u2212", "-").removeprefix("'")))
    if not found:
        return {}
    opened, sign = found[1] + found[3], found[2] + found[4]
    if len(opened) != len(found[6]) or len(opened + sign) > 1:
        return {}
    factor, digits = -1 if opened or sign == "-" else 1, found[5]
    return {
        mark: factor * float(digits.replace(group, "").replace(mark, "."))
        for mark, group in (".,", ",.")
        if _WITH_MARK[mark].fullmatch(digits)
    }
