"""Downloading files politely, into a cache. A file is kept only once it reads as its report."""

import json
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import httpx
import tenacity
from bidtobill.formats import limits
from bidtobill.formats.files import replacing
from bidtobill.formats.nyiso.reports import Copy, read_copies
from bidtobill.market.errors import BadInput

PAUSE_S = 0.2
TIMEOUT_S = 20.0
BACKOFF_S = 0.5
_TRIES = 4
_LONGEST_WAIT_S = 60.0
_LONGEST_DOWNLOAD_S = 600.0
# After this many of a report's daily files or archives fail in a row, the rest are passed over.
# After this many reports, the server is taken to be down.
_IN_A_ROW = 3
_VALIDATORS = {"etag": "If-None-Match", "last-modified": "If-Modified-Since"}


class _Refused(Exception):
    """Asking again would not help."""


class _Unsound(Exception):
    def __init__(self, cause: str, wait_s: float = 0) -> None:
        super().__init__(cause)
        self.wait_s = wait_s


class _Unserved(_Unsound):
    """The server says that it is in trouble."""


def client_for(source: str) -> httpx.Client:
    try:
        url = httpx.URL(source)
    except httpx.InvalidURL:
        url = httpx.URL()
    if url.scheme not in ("http", "https") or not url.host:
        raise BadInput(f"--source is an address that begins http:// or https://, unlike {source!r}")

    def stay(request: httpx.Request) -> None:
        if request.url.host != url.host:
            raise _Refused(f"it redirects to another host, {request.url.host}")

    return httpx.Client(
        base_url=url,
        timeout=TIMEOUT_S,
        follow_redirects=True,
        headers={"User-Agent": "bidtobill"},
        event_hooks={"request": [stay]},
        # A proxy cannot reach this machine's own ports.
        trust_env=url.host not in ("127.0.0.1", "localhost", "::1"),
    )


@dataclass
class Downloads:
    client: httpx.Client
    cache: Path
    today: date
    progress: Callable[[str], None]
    failures: dict[str, str] = field(default_factory=dict)
    downloaded: int = 0
    _unanswered: list[tuple[str, str]] = field(default_factory=list)
    _asked_at: float = 0

    @property
    def is_down(self) -> bool:
        return len({report for report, _ in self._unanswered}) >= _IN_A_ROW

    def get(
        self, name: str, report: str, final_from: date, is_whole: Callable[[list[Copy]], bool]
    ) -> list[Copy]:
        """The report's rows in the file; none if the site lacks it, or after a failure.

        A whole file that was cached on `final_from` or later is not asked for again.
        """
        path = self.cache / name
        note = path.with_name(f"{path.name}.json")
        try:
            known, held = json.loads(note.read_text()), _checked(path, report)
        except (OSError, ValueError, _Unsound):
            known, held = {}, []
        if known.get("source") != self._source:
            known, held = {}, []
        if held and known["fetched"] >= str(final_from) and is_whole(held):
            return held
        if self.is_down or self._unanswered.count((report, path.suffix)) >= _IN_A_ROW:
            return held
        retrying = tenacity.Retrying(
            stop=tenacity.stop_after_attempt(_TRIES),
            wait=_wait_s,
            retry=tenacity.retry_if_exception_type((_Unsound, httpx.RequestError)),
            reraise=True,
        )
        try:
            copies, validators = retrying(self._download, name, report, known)
        except (_Refused, _Unsound, httpx.RequestError) as error:
            if isinstance(error, _NO_ANSWER):
                self._unanswered.append((report, path.suffix))
            else:
                self._unanswered.clear()
            self.failures[name] = str(error) or type(error).__name__
            self.progress(f"{name} failed")
            return held
        self._unanswered.clear()
        if validators is not None:
            with replacing(note) as temporary:
                stamp = {"source": self._source, "fetched": str(self.today)}
                temporary.write_text(json.dumps(validators | stamp))
        return copies or held

    @property
    def _source(self) -> str:
        return str(self.client.base_url.copy_with(userinfo=b""))

    def _download(
        self, name: str, report: str, known: dict[str, str]
    ) -> tuple[list[Copy], dict[str, str] | None]:
        """The new rows, if there are any, and the file's validators, if the site has it."""
        time.sleep(max(0, self._asked_at + PAUSE_S - time.monotonic()))
        self._asked_at = time.monotonic()
        headers = {ask: known[told] for told, ask in _VALIDATORS.items() if told in known}
        with self.client.stream("GET", name, headers=headers) as answer:
            status = answer.status_code
            if status in (404, 410):
                return [], None
            if status == 304 and headers:
                return [], known
            if status in (408, 429) or status >= 500:
                wait = answer.headers.get("retry-after", "")
                raise _Unserved(
                    f"the server answered {status}", int(wait) if wait.isdecimal() else 0
                )
            if status != 200:
                raise _Refused(f"the server answered {status}")
            # The reader goes by a file's name where two reports have one header.
            path, arriving = self.cache / name, self.cache / ".arriving" / Path(name).name
            try:
                self._save(answer, arriving)
                copies = _checked(arriving, report)
                path.parent.mkdir(parents=True, exist_ok=True)
                arriving.replace(path)
            finally:
                arriving.unlink(missing_ok=True)
        self.downloaded += 1
        self.progress(f"{name} downloaded")
        told = {key: answer.headers[key] for key in _VALIDATORS if key in answer.headers}
        # A file may change again within the second that it was served in.
        if told.get("last-modified") == answer.headers.get("date"):
            told.pop("last-modified", None)
        return copies, told

    def _save(self, answer: httpx.Response, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("wb") as file:
            for chunk in answer.iter_bytes():
                file.write(chunk)
                if file.tell() > limits.FILE_BYTES:
                    raise _Refused(f"it is over the limit of {limits.FILE_BYTES // limits.MB} MB")
                if time.monotonic() > self._asked_at + _LONGEST_DOWNLOAD_S:
                    raise _Refused(f"it took over {_LONGEST_DOWNLOAD_S:.0f} seconds")


_NO_ANSWER = (httpx.ConnectError, httpx.TimeoutException, _Unserved)


def _checked(path: Path, report: str) -> list[Copy]:
    try:
        copies = [copy for copy in read_copies(path) if copy.report == report]
    except BadInput as error:
        cause = str(error.faults[0]).replace(f"{path.parent}/", "")
        raise _Unsound(f"it does not read as {report}: {cause}") from None
    if not copies:
        raise _Unsound(f"it is not the {report} report")
    return copies


def _wait_s(state: tenacity.RetryCallState) -> float:
    asked_s = getattr(state.outcome and state.outcome.exception(), "wait_s", 0)
    return min(max(BACKOFF_S * 2 ** (state.attempt_number - 1), asked_s), _LONGEST_WAIT_S)
