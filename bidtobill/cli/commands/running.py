"""`run`, `ui` and `cluster`."""

import signal
from contextlib import suppress
from typing import Annotated, Literal

import typer

import bidtobill
from bidtobill.cli.app import CaseFolder, DayOption, ReasonOption, ToOption, app
from bidtobill.cli.loading import load_market
from bidtobill.cli.output import notice, show_frame
from bidtobill.cli.summary import show_summary
from bidtobill.verbs.arguments import as_span


@app.command()
def run(
    case: CaseFolder,
    day: DayOption,
    to: ToOption = None,
    through: Annotated[
        Literal["day-ahead", "real-time", "settlement"], typer.Option(help="How far to go.")
    ] = "settlement",
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a setting.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Also redo what is current.")] = False,
    jobs: Annotated[int, typer.Option(help="Split the days into this many blocks.")] = 1,
    cluster: Annotated[bool, typer.Option("--cluster", help="Run on Celery workers.")] = False,
    until: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Stop real time here. A later run goes on from it."),
    ] = None,
    reason: ReasonOption = None,
) -> None:
    """Run market days in order, from bids to the ledger."""
    overrides = dict(_setting(text) for text in settings or [])
    load_market()
    days = bidtobill.run(
        case,
        day,
        to,
        through=through,
        settings=overrides,
        force=force,
        jobs=jobs,
        cluster=cluster,
        progress=True,
        until=until,
        reason=reason,
    )
    show_summary(case, *as_span(day, to), through)
    show_frame(days.dropna(axis=1, how="all"), title="Cost as bid, $")


@app.command()
def ui(
    case: CaseFolder, port: Annotated[int, typer.Option(help="The port to serve on.")] = 3000
) -> None:
    """Open Dagster on the case. Its schedules run for as long as this does."""
    notice(f"Starting Dagster at http://127.0.0.1:{port}; Ctrl-C stops it.")
    bidtobill.ui(case, port)


@app.command("cluster")
def start_cluster(
    case: CaseFolder, workers: Annotated[int, typer.Option(min=1, help="How many.")] = 2
) -> None:
    """Start PostgreSQL, Redis and Celery workers on 127.0.0.1, for `run --cluster`."""
    from bidtobill.formats.case.case import Case
    from bidtobill.pipelines.cluster.services import local_cluster

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), local_cluster(Case(case).path, workers) as pids:
        notice(f"The cluster is up, with workers {', '.join(map(str, pids))}. Ctrl-C stops it.")
        signal.pause()


def _setting(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise bidtobill.BadInput(f"--set takes KEY=VALUE, like losses=false, not {text!r}")
    return key.strip(), value.strip().strip("\"'")
