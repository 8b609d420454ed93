"""Making a new version of a day, and keeping what it replaces."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

import pyarrow as pa
from bidtobill.formats.lake.commit import Draft, finish_commits
from bidtobill.formats.lake.invoices import billed_days, latest_version, totals_of
from bidtobill.formats.lake.parquet import TIMINGS
from bidtobill.formats.lake.software import software_name
from bidtobill.formats.lake.store import Lake, Stored
from bidtobill.formats.lake.versions import Damaged, Hashes, Version


@dataclass(frozen=True)
class Run:
    """Steps that are stored one at a time, and make one version of a day between them."""

    name: str
    # All that it is to make. What they replace stays in place until each has been made.
    assets: frozenset[str] = frozenset()


@contextmanager
def drafting(lake: Lake, key: str, run: Run | None = None) -> Iterator[Draft]:
    """Hold a day or month. What is written to it is lost unless the draft is committed."""
    with lake.lock(key):
        finish_commits(lake.folder(key))
        is_shared = run is not None and bool(run.assets)
        draft = lake.drafts[key] = Draft(
            lake.folder(key), key, run.name if run and is_shared else "draft"
        )
        if not is_shared:
            draft.discard()
        try:
            yield draft
        except BaseException:
            draft.discard()
            raise
        finally:
            del lake.drafts[key]
        if not is_shared:
            draft.discard()


@contextmanager
def changing(
    lake: Lake, day: str, reason: str | None = None, forced: bool = False, run: Run | None = None
) -> Iterator[None]:
    """All that the block writes to the day becomes one version. It can be nested.

    If a step fails, the steps before it are kept only where they replace nothing. A block that
    changes nothing makes a version only if it is `forced` or has a `reason`. A day that has lost
    its newest record changes only if `forced`.
    """
    if day in lake.drafts:
        yield
        return
    with drafting(lake, day, run) as draft:
        head = base = _replaced(lake.committed(), day, forced)
        if head and run and head.run == run.name and not _is_billed(lake, head):
            base = lake.chain(day)[head.number - 1] if head.number > 1 else None
        replaceable, terms = (
            set(base.tables if base else ()),
            (reason, forced, run.name if run else None),
        )
        try:
            yield
        except OSError:
            raise
        except Exception:
            if draft.is_whole and not replaceable & set(lake.drafted(day)):
                _commit(lake, draft, head, base, *terms)
            raise
        drafted = set(lake.drafted(day))
        if not (run and replaceable & drafted and (replaceable & run.assets) - drafted):
            _commit(lake, draft, head, base, *terms)


def latest(lake: Lake, day: str) -> Version | None:
    """The last version that was committed."""
    return lake.chain(day).head() or _adopted(lake.committed(), day)


def lost_record(lake: Lake, day: str, head: Version | None, stored: Mapping[str, Stored]) -> str:
    """What is wrong, if the day's files are of a version later than `head`, the last recorded."""
    chain = lake.chain(day)
    if head is None:
        # The first release kept no records, and noted nothing as `given`.
        is_lost = "da_inputs" in stored and "given" in stored["da_inputs"].lineage
    else:
        is_lost = any(
            not own.is_partial
            and _results(own.hashes("output")) != _results(head.tables.get(n, {}))
            for n, own in stored.items()
        ) or any(
            lake.file_hash(table, day, name) != digest
            for name, table, digest in chain.kept_of(head)
        )
    if not is_lost:
        return ""
    file = chain.shown(chain.path(head.number + 1 if head else 1))
    return f"its tables are of no recorded version: {file} is missing, or its lineage was altered"


def _results(hashes: dict[str, str]) -> dict[str, str]:
    return {t: digest for t, digest in hashes.items() if t != "lineage" and t not in TIMINGS}


def _replaced(lake: Lake, day: str, forced: bool) -> Version | None:
    """The version that a new one would replace. Tables that have no record are given one."""
    head = lake.chain(day).head()
    if not (fault := lost_record(lake, day, head, _whole(lake, day, lake.assets(day)))):
        return head or _adopted(lake, day)
    if not forced:
        raise Damaged(
            f"{day} is damaged: {fault}; restore it from a backup. --force goes on without it, "
            "but a month that billed that version cannot then be billed again"
        )
    found = _adopted(lake, day)
    if head is None or found is None:
        return head or found
    return replace(found, number=head.number + 1, previous=head.hash, made_at=now_after(head))


def versions_of(lake: Lake, day: str) -> list[Version]:
    return list(lake.chain(day)) or list(filter(None, [latest(lake, day)]))


def adopt(lake: Lake, draft: Draft, version: Version) -> None:
    """Write down a version that was stored before versions were kept."""
    if not (path := lake.chain(version.key).path(version.number)).exists():
        draft.new(path).write_text(version.text(), encoding="utf-8")


def now_after(version: Version | None) -> str:
    """A clock that has been set back must not put versions out of order."""
    now = datetime.now(UTC)
    later = now if version is None else max(now, version.time + timedelta(microseconds=1))
    return later.isoformat(timespec="microseconds")


def _adopted(lake: Lake, day: str) -> Version | None:
    stored = _whole(lake, day, lake.assets(day))
    if not stored:
        return None
    times = {name: lake.file("lineage", day, name).stat().st_mtime for name in stored}
    last = max(times, key=times.__getitem__)
    made_at = datetime.fromtimestamp(times[last], UTC).isoformat(timespec="microseconds")
    software = software_name(stored[last].hashes("version"))
    tables, totals = _hashes(stored), _totals(stored.get("ledger"))
    return Version(day, 1, made_at, software, None, tables, totals=totals, adopted=True)


def _whole(lake: Lake, day: str, assets: Iterable[str]) -> dict[str, Stored]:
    """Real time that has run only part of the day is no part of any version."""
    found = {name: lake.read(name, day) for name in assets}
    return {name: own for name, own in found.items() if own is not None and not own.is_partial}


def _hashes(stored: dict[str, Stored]) -> Hashes:
    """As `Lake.file_hash` gives them, which unlike the lineage counts timings."""
    return {
        name: own.hashes("output")
        | {
            table: own.lake.file_hash(table, own.key, name) or ""
            for table in ("lineage", *(table for table in TIMINGS if table in own))
        }
        for name, own in stored.items()
    }


def _totals(ledger: Stored | None) -> dict[str, int]:
    try:
        return {} if ledger is None else totals_of(ledger["ledger"])
    except (OSError, pa.ArrowException):
        return {}


def _commit(
    lake: Lake,
    draft: Draft,
    head: Version | None,
    base: Version | None,
    reason: str | None,
    forced: bool,
    run: str | None,
) -> None:
    """The new version follows `base`: the `head`, unless that is an earlier piece of this run."""
    day, drafted = draft.key, lake.drafted(draft.key)
    before, made = head.tables if head else {}, _whole(lake, day, drafted)
    tables = {name: own for name, own in before.items() if name not in drafted} | _hashes(made)
    if head and not (made and (forced or reason)) and _is_repeat(lake, head, tables):
        for name, table, _ in head.files():
            if table in TIMINGS:
                draft.place(lake.place(table, day, name)).unlink(missing_ok=True)
    elif head or tables:
        chain = lake.chain(day)
        version = Version(
            day,
            base.number + 1 if base else 1,
            now_after(head),
            software_name(),
            base.hash if base else None,
            tables,
            reason,
            head.totals if head and "ledger" not in drafted else _totals(made.get("ledger")),
            run,
        )
        if head and base:
            adopt(lake, draft, base)
            _keep(lake, draft, (head.files() & base.files()) - version.files())
        for file in version.files() - (head.files() if head else set()):
            if chain.kept(*file).exists():
                draft.remove(chain.kept(*file))
        draft.new(chain.path(version.number)).write_text(version.text(), encoding="utf-8")
    draft.commit()


def _is_repeat(lake: Lake, head: Version, tables: Hashes) -> bool:
    """Only timings differ, and the files that have the first ones are sound."""
    lineages = [{n: own["lineage"] for n, own in t.items()} for t in (head.tables, tables)]
    return lineages[0] == lineages[1] and all(
        lake.committed().file_hash(table, head.key, name) == digest
        for name, table, digest in head.files()
        if table in TIMINGS and tables[name][table] != digest
    )


def _keep(lake: Lake, draft: Draft, files: set[tuple[str, str, str]]) -> None:
    chain = lake.chain(draft.key)
    for name, table, digest in files:
        source, kept = lake.place(table, draft.key, name), chain.kept(name, table, digest)
        if source.exists() and not kept.exists():
            draft.copy(source, kept)


def _is_billed(lake: Lake, version: Version) -> bool:
    month = version.key[: len("YYYY-MM")]
    issued = range(1, latest_version(lake, month) + 1)
    return any(
        billed_days(lake, month, n, "version").get(version.key) == version.hash for n in issued
    )
