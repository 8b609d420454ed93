"""The progress bar, on standard error."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import date

from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn

from bidtobill.assets.timeline import THROUGH, steps_in
from bidtobill.formats.lake.step import Step

# The two markets take nearly all of a day's time.
_WEIGHTS = {"day_ahead": 15.0, "real_time": 20.0}


@contextmanager
def progress_bar(
    days: Sequence[date], through: str, shown: bool
) -> Iterator[Callable[[date, Step, float], None]]:
    steps = steps_in(*THROUGH[through])
    weights = [_WEIGHTS.get(step.name, 1.0) for step in steps]
    positions = {step.name: n for n, step in enumerate(steps)}
    console = Console(stderr=True, quiet=not shown)
    columns = (*Progress.get_default_columns()[:3], TimeElapsedColumn())
    with Progress(
        *columns, console=console, disable=not console.is_terminal, transient=True
    ) as bar:
        task = bar.add_task("starting", total=len(days) * sum(weights))

        shares: dict[tuple[date, str], float] = {}

        def advance(day: date, step: Step, share: float) -> None:
            # Days overlap, and a step that is current reports nothing.
            position, gained = positions[step.name], 0.0
            for n, (own, weight) in enumerate(zip(steps[: position + 1], weights, strict=False)):
                now = share if n == position else 1
                gained += weight * (now - shares.get((day, own.name), 0))
                shares[day, own.name] = now
            bar.update(task, advance=gained, description=f"{day} {step.name:<14}")
            if step is steps[-1] and share == 1:
                # No one may be reading any more. Rich exits if it finds the pipe closed.
                with suppress(OSError, SystemExit):
                    console.print(f"{day} done", highlight=False)

        yield advance
