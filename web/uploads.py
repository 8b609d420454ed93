"""Reading uploads, many at a time where that gives what reading each alone would."""

import re
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from bidtobill.formats import limits
from bidtobill.formats.case.cells import cleaned
from bidtobill.formats.case.sheets import Sheet, read_sheet, text_sheet
from bidtobill.market.errors import BadInput, Fault
from bidtobill.web.refusal import Refusal

from bidtobill.verbs.bid_book import COLUMNS, FORMATS, Book

_PLAIN_TEXT = re.compile(rb"[\w ,.:+\r\n-]+")
# A file's other rows decide how these are read: 1.234.567, and 01-02-2026.
_READ_IN_CONTEXT = re.compile(rb"\d\.\d+\.\d|(?<!\d)\d\d?-\d\d?-\d")


@dataclass(frozen=True, eq=False)
class Upload:
    data: bytes
    label: str
    user: str
    participant: str
    at: pd.Timestamp

    @property
    def lines(self) -> list[bytes]:
        return self.data.splitlines()

    @property
    def plain_header(self) -> bytes | None:
        """Its first line, if it is a short file of bids whose every row can be read alone."""
        if len(self.data) > 10_000 or not _PLAIN_TEXT.fullmatch(self.data):
            return None
        header, *rows = self.lines
        names = set(header.decode().split(","))
        is_plain = rows and names <= COLUMNS - {"confirms"} and header not in rows
        return header if is_plain and not _READ_IN_CONTEXT.search(self.data) else None


Read = tuple[list[Upload], tuple[str, pd.DataFrame] | Exception]


def read_all(book: Book, uploads: list[Upload]) -> Iterator[Read]:
    """Groups of uploads, each with its table and rows, or with why it is refused."""
    groups: dict[object, list[Upload]] = {}
    for upload in uploads:
        groups.setdefault(upload.plain_header or upload, []).append(upload)
    for group in groups.values():
        yield from _read_group(book, group)


def _read_group(book: Book, group: list[Upload]) -> Iterator[Read]:
    try:
        read: tuple[str, pd.DataFrame] | Exception = _read(book, group)
    except Exception as error:  # It is raised again in the request that it belongs to.
        read = error
    if isinstance(read, Exception) and len(group) > 1:
        yield from _read_group(book, group[: len(group) // 2])
        yield from _read_group(book, group[len(group) // 2 :])
    else:
        yield group, read


def _read(book: Book, group: list[Upload]) -> tuple[str, pd.DataFrame]:
    if len(group) == 1:
        sheet = _sheet(group[0])
        owners, index = group * len(sheet.cells), sheet.cells.index
    else:
        lines = [group[0].lines[0], *(line for upload in group for line in upload.lines[1:])]
        sheet = text_sheet(b"\n".join(lines), "", COLUMNS)
        owners = [upload for upload in group for _ in upload.lines[1:]]
        index = pd.RangeIndex(2, len(lines) + 1)
        if not sheet.cells.index.equals(index):
            raise BadInput("a line holds no row")
    senders = pd.DataFrame(
        [(upload.participant, upload.at, f"user {upload.user}") for upload in owners],
        index,
        ["participant", "submitted_at", "note"],
    )
    name, rows = book.read(sheet, senders)
    if name == "confirmations":
        book.confirmed_by(rows, sheet.file)
    elif _is_for_too_many_days(book, rows):
        raise BadInput(Fault(f"it is for over {limits.UPLOAD_DAYS} days; split it", sheet.file))
    require_stable(rows, sheet.file)
    return name, rows.assign(note=senders["note"])


def _is_for_too_many_days(book: Book, rows: pd.DataFrame) -> bool:
    times = rows[["interval_start", "valid_from", "expires_at"]]
    if sum(times.nunique()) < limits.UPLOAD_DAYS:
        return False
    return book.days(rows, rows["submitted_at"]).nunique() > limits.UPLOAD_DAYS


def require_stable(rows: pd.DataFrame, file: str) -> None:
    """A name that would read differently once it is kept could collide with another."""
    for column in rows.select_dtypes("str"):
        for text in rows[column].dropna().unique():
            if cleaned(text) != text:
                row = int(rows.index[rows[column] == text][0])
                raise BadInput(Fault(f"{text!r:.80} cannot be kept as a name", file, row, column))


def _sheet(upload: Upload) -> Sheet:
    data, label = upload.data, upload.label
    if not data.startswith((b"PAR1", b"PK\x03\x04")):
        _require_few(data.count(b"\n") - 1, 0, label)
        if data.lstrip().startswith((b"{", b"[")):
            raise BadInput(Fault(f"it looks like JSON; {FORMATS}", label))
        if label.lower().endswith((".xlsx", ".parquet")):
            raise BadInput(Fault(f"it is not in the format that its name says; {FORMATS}", label))
        try:
            sheet = text_sheet(data, label, COLUMNS)
        except ValueError as error:
            raise BadInput(Fault(f"cannot be read: {error}", label)) from None
    else:
        # If it is damaged, `read_sheet` says how.
        with suppress(zipfile.BadZipFile, pa.ArrowException, OSError):
            _require_few(*_unpacked(data), label)
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "upload").write_bytes(data)
            sheet = read_sheet(Path(folder, "upload"), label, COLUMNS)
    _require_few(len(sheet.cells), 0, label)
    return sheet


def _unpacked(data: bytes) -> tuple[int, int]:
    """The rows and bytes that a packed file declares."""
    if data.startswith(b"PAR1"):
        about = pq.read_metadata(BytesIO(data))
        groups = map(about.row_group, range(about.num_row_groups))
        return about.num_rows, sum(group.total_byte_size for group in groups)
    return 0, sum(member.file_size for member in zipfile.ZipFile(BytesIO(data)).infolist())


def _require_few(rows: int, unpacked_bytes: int, label: str) -> None:
    if rows > limits.UPLOAD_ROWS:
        raise Refusal(413, f"{label} has over {limits.UPLOAD_ROWS:,} rows; split it.")
    if unpacked_bytes > limits.UPLOAD_UNPACKED_BYTES:
        most_mb = limits.UPLOAD_UNPACKED_BYTES // limits.MB
        raise Refusal(413, f"{label} unpacks to over {most_mb} MB; split it.")
