"""Limits on input, far above real use, so that a wrong file is refused before it fills memory."""

import zipfile
from pathlib import Path

from bidtobill.market.errors import BadInput, Fault

MB = 1024**2
FILE_BYTES = 256 * MB
UNZIPPED_BYTES = 512 * MB
ROWS = 20_000_000
COLUMNS = 1000
LARGEST_NUMBER = 1e9
YEARS = range(1971, 2200)
DAYS_IN_A_RUN = 3660
# One upload to the Bid/Post service, which others wait behind.
UPLOAD_BYTES = 2 * MB
UPLOAD_UNPACKED_BYTES = 20 * MB
UPLOAD_ROWS = 10_000
UPLOAD_DAYS = 31


def require_small(path: Path, label: str) -> None:
    if (size := path.stat().st_size) > FILE_BYTES:
        cause = f"it is {size / MB:,.0f} MB, and the limit is {FILE_BYTES // MB} MB; split it"
        raise BadInput(Fault(cause, label))


def require_rows(count: int, label: str) -> None:
    if count > ROWS:
        raise BadInput(Fault(f"it has over {ROWS:,} rows, which is the limit; split it", label))


def require_unzips_small(archive: zipfile.ZipFile, label: str) -> None:
    """The sizes are those declared; `zipfile` reads no further than a member declares."""
    if (size := sum(member.file_size for member in archive.infolist())) > UNZIPPED_BYTES:
        cause = f"it unpacks to {size / MB:,.0f} MB, and the limit is {UNZIPPED_BYTES // MB} MB"
        raise BadInput(Fault(cause, label))
