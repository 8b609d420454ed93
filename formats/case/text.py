"""Text files as people save them: any encoding, line end and delimiter."""

import codecs
import csv
import io
import re
from collections.abc import Callable

import pandas as pd
from bidtobill.formats import limits
from bidtobill.market.errors import BadInput, Fault

DELIMITERS = ",;\t|"
HEADER_WITHIN = 30
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SPARE_COLUMNS = 4
# Another script's code page, or damaged UTF-8. Windows-1252 would read either as nonsense.
_NOT_WESTERN = re.compile(rb"[\x80-\x9f\xa1-\xff]{3}|[\xc2-\xc5][\x80-\xbf]")


def decoded(data: bytes, label: str) -> str:
    """By its byte-order mark, else as UTF-8, else as Windows-1252. Lines end in a line feed."""
    encodings = [next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")]
    if encodings == ["utf-8"]:
        even, odd = data[:400:2].count(0), data[1:400:2].count(0)
        wide = max(even, odd) > len(data[:400]) / 4
        encodings = ["utf-16-be" if even > odd else "utf-16-le"] if wide else ["utf-8", "cp1252"]
    for encoding in encodings:
        try:
            text = data.decode(encoding).rstrip("\x1a\x00")
        except UnicodeDecodeError:
            continue
        if "\x00" not in text and not (encoding == "cp1252" and _NOT_WESTERN.search(data)):
            return re.sub(r"\r+\n|\r", "\n", text.replace("\ufeff", ""))
    raise BadInput(Fault("it is not text in a known encoding; save it as CSV UTF-8", label))


def grid(text: str, label: str, score: Callable[[list[str]], int]) -> tuple[pd.DataFrame, str]:
    """The rows from the header on, by line number, and the delimiter.

    The header is the first line, split by any delimiter, that has the highest `score`.
    """
    limits.require_rows(text.count("\n"), label)
    lines = text[: limits.MB].split("\n")[: 10 * HEADER_WITHIN]
    filled = [n for n, line in enumerate(lines) if line.strip(DELIMITERS + ' "')][:HEADER_WITHIN]
    if not filled:
        raise BadInput(Fault("it is empty; it needs at least a header", label))
    try:
        splits = {
            (n, delimiter): next(csv.reader([lines[n]], delimiter=delimiter, skipinitialspace=True))
            for n in filled
            for delimiter in DELIMITERS
        }
        first, delimiter = max(splits, key=lambda at: (score(splits[at]), -at[0], len(splits[at])))
        if len(splits[first, delimiter]) > limits.COLUMNS:
            raise BadInput(Fault(f"it has over {limits.COLUMNS} columns", label))
        cells = pd.read_csv(
            io.StringIO(text.split("\n", first)[-1]),
            sep=delimiter,
            names=range(len(splits[first, delimiter]) + _SPARE_COLUMNS),
            dtype=str,
            keep_default_na=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except (csv.Error, ValueError) as error:
        raise BadInput(_unreadable(str(error), label, filled[0])) from None
    return cells.set_axis(pd.RangeIndex(first + 1, first + 1 + len(cells))), delimiter


def _unreadable(message: str, label: str, skipped: int) -> Fault:
    if found := re.search(r"inside string starting at row (\d+)", message):
        return Fault("a quotation mark is never closed", label, int(found[1]) + skipped + 1)
    if found := re.search(r"fields in line (\d+)", message):
        return Fault("it has more cells than the header", label, int(found[1]) + skipped)
    return Fault(f"cannot be read: {message.strip()}", label)
