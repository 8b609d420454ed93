"""`serve` and `user add`."""

import warnings
from typing import Annotated

import typer

import bidtobill
from bidtobill.cli.app import CaseFolder, app
from bidtobill.cli.output import notice

users = typer.Typer(help="The users of the Bid/Post service.", no_args_is_help=True)
app.add_typer(users, name="user")


@app.command()
def serve(
    case: CaseFolder,
    port: Annotated[int, typer.Option(help="The port on 127.0.0.1; 0 takes a free one.")] = 8000,
    clock: Annotated[
        str | None, typer.Option(metavar="TIME", help="Start the service's clock at this time.")
    ] = None,
    speed: Annotated[
        float | None,
        typer.Option(metavar="N", help="Run the clock N times as fast, and the market with it."),
    ] = None,
) -> None:
    """Serve the Bid/Post pages and API, where participants bid and see their results."""
    bidtobill.serve(case, port, clock=clock, speed=speed)


@users.command()
def add(
    case: CaseFolder,
    name: Annotated[str, typer.Argument(metavar="NAME", help="What the user logs in as.")],
    participant: Annotated[str | None, typer.Option(help="Whom the user bids for.")] = None,
    operator: Annotated[bool, typer.Option("--operator", help="The user is the ISO's.")] = False,
) -> None:
    """Register a user, and print its password and then its API token."""
    with warnings.catch_warnings(record=True) as caught:
        secrets = bidtobill.user_add(case, name, participant=participant, operator=operator)
    for warning in caught:
        notice(f"Warning: {warning.message}")
    notice(f"Added {name}. Keep these: they cannot be shown again.")
    print(f"Password: {secrets['password']}\nAPI token:\n{secrets['token']}")
