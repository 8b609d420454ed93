"""Tables on their way out: as JSON, and as CSV that a spreadsheet will not run."""

from datetime import datetime
from decimal import Decimal
from typing import Any

import pandas as pd
from bidtobill.formats.files import inert
from django.http import HttpResponse, JsonResponse
from django.utils.http import content_disposition_header

Rows = list[dict[str, Any]]


def records(frame: pd.DataFrame, timezone: str) -> Rows:
    """Times are in the market's zone, and blanks are None."""
    columns = []
    for _, values in frame.items():
        is_time = isinstance(values.dtype, pd.DatetimeTZDtype)
        cells = (values.dt.tz_convert(timezone) if is_time else values).tolist()
        columns.append([None if gap else c for c, gap in zip(cells, values.isna(), strict=True)])
    return [dict(zip(frame.columns, row, strict=True)) for row in zip(*columns, strict=True)]


def as_json(rows: Rows) -> HttpResponse:
    return JsonResponse(rows, safe=False, json_dumps_params={"default": _json})


def as_csv(rows: Rows, columns: list[str], name: str) -> HttpResponse:
    frame = pd.DataFrame(rows, columns=columns, dtype=object)
    for column, values in frame.items():
        if any(isinstance(cell, str | datetime) for cell in values):
            frame[column] = values.map(_text).astype("str")
    text = inert(frame).to_csv(index=False, lineterminator="\n")
    return download(text.encode(), f"{name}.csv", "text/csv; charset=utf-8")


def download(data: bytes, name: str, content_type: str) -> HttpResponse:
    headers = {"Content-Disposition": content_disposition_header(True, name)}
    return HttpResponse(data, content_type=content_type, headers=headers)


def _text(cell: Any) -> Any:
    return cell.isoformat(" ") if isinstance(cell, datetime) else cell


def _json(cell: Any) -> Any:
    """A decimal becomes a number wherever that loses no digit."""
    if isinstance(cell, Decimal):
        return float(cell) if Decimal(repr(float(cell))) == cell else str(cell)
    return cell.isoformat()
