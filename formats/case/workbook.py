"""Excel workbooks."""

import re
import warnings
import zipfile
from collections.abc import Callable
from itertools import islice
from pathlib import Path

import pandas as pd
from bidtobill.formats import limits
from bidtobill.formats.case.text import HEADER_WITHIN
from bidtobill.market.errors import BadInput, Fault

_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?![^>]*t="str")[^>]*><f>[^<]*</f>(<v ?/>|<v></v>)?</c>'
)
_EXCEL_ROWS = 1 << 20


def grid(path: Path, label: str, score: Callable[[list[str]], int]) -> pd.DataFrame:
    """The rows from the header on, by row number, of the sheet whose header scores highest."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            limits.require_unzips_small(archive, label)
            _require_calculated(archive, label)
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            headers = []
            for order, sheet in enumerate(book.worksheets):
                sheet.reset_dimensions()
                for n, row in enumerate(islice(sheet.values, HEADER_WITHIN)):
                    names = [str(cell) for cell in row if cell is not None]
                    headers += [(score(names), -order, -n)] if names else []
            if not headers:
                raise BadInput(Fault("it is empty; it needs at least a header", label))
            _, order, first = max(headers)
            rows = islice(book.worksheets[-order].values, -first, _EXCEL_ROWS)
            cells = pd.DataFrame([row[: limits.COLUMNS] for row in rows], dtype=object)
    except BadInput:
        raise
    except Exception as error:  # A damaged workbook can fail anywhere in its parser.
        raise BadInput(Fault(f"cannot be read as a workbook: {error}", label)) from None
    return cells.set_axis(pd.RangeIndex(1 - first, 1 - first + len(cells)))


def _require_calculated(archive: zipfile.ZipFile, label: str) -> None:
    """A formula saved without its result would otherwise read as a blank."""
    for name in archive.namelist():
        if name.startswith("xl/worksheets/") and (at := _UNCALCULATED.search(archive.read(name))):
            cause = "a formula has no saved result; open the workbook in Excel and save it"
            raise BadInput(Fault(cause, label, int(at[2]), at[1].decode()))
