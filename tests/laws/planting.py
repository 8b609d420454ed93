"""Plant each of `mistakes.py`, and count those that the checks and laws catch: `make mistakes`.

A mistake lives in a process of its own, and no file is changed. It meets the same random markets
as the others, until something catches it. For one in the settlement, only the ledger is made again.
"""

import argparse
import re
import subprocess
import sys
import tempfile
import warnings
from importlib.machinery import SourceFileLoader
from pathlib import Path

from tests.laws.mistakes import IN_SETTLEMENT, MISTAKES

ROOT = Path(__file__).parents[2]
# A mistake shows only in a market that uses its rule, so these are chosen for what happens in them.
SETTLED = (1, 6, 8, 3, 18, 68, 7, 2)
# These are only cleared day-ahead. They add congested loop flows.
CLEARED = (126, 145, 185, 122, 4)
NEEDED = 27


def with_mistake(mistake):
    source = (ROOT / mistake.file).read_text(encoding="utf-8")
    if source.count(mistake.right) != 1:
        raise ValueError(f"{mistake.file} must hold this once: {mistake.right}")
    return source.replace(mistake.right, mistake.wrong)


def plant(mistake):
    """Before the product is imported."""
    source, as_written = with_mistake(mistake), SourceFileLoader.get_code

    def get_code(loader, name):
        if Path(loader.path).resolve() == (ROOT / mistake.file).resolve():
            return compile(source, loader.path, "exec")
        return as_written(loader, name)

    SourceFileLoader.get_code = get_code


def first_catch(mistake, stored, scratch):
    """Which check or law objects first. With no mistake, this stores the days and must give None."""
    import tests.conftest  # noqa: F401
    from bidtobill import RunFailed
    from tests.laws import laws
    from tests.laws.markets import random_market
    from tests.support import SmallCase

    warnings.simplefilter("ignore")
    trials = [laws.Trial(random_market(s), scratch / str(s), s) for s in (*SETTLED, *CLEARED)]
    settled = trials[: len(SETTLED)]

    def clear(trial):
        folder = trial.folder / "base" if mistake else stored / str(trial.seed)
        trial.base = trial.market.write(folder).clear(trial.day)

    def dispatch(trial):
        trial.base.phases(trial.day, "real-time", "settlement")

    def settle_again(trial):
        trial.base = trial.market.write(trial.folder / "base", SmallCase(stored / str(trial.seed)))
        trial.base.phases(trial.day, "settlement")

    # The cheapest first. Real time and the laws between two runs are dear, so they meet one market.
    if mistake in IN_SETTLEMENT:
        work = [(settle_again, trial) for trial in settled]
    else:
        work = [(step, trial) for trial in trials for step in (clear, laws.in_merit)]
        work += [(dispatch, trial) for trial in (settled[:1] if mistake else settled)]
    work += [(law, trials[0]) for law in (laws.whole, laws.honest_meter, laws.no_reward)]
    try:
        for step, trial in work:
            step(trial)
    except AssertionError:
        return f"the law {step.__name__} on market {trial.seed}"
    except RunFailed as error:
        # A run that stops for another reason has been caught by no check.
        if check := re.search(r"failed its check (\w+)", str(error)):
            return f"the check {check[1]} on market {trial.seed}"
        raise
    return None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("numbers", type=int, nargs="*", help="only these mistakes, counted from 1")
    parser.add_argument("--stored", type=Path, help="keep the days here, or use those kept before")
    parser.add_argument("--here", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        stored = given.stored or scratch / "stored"
        if given.here:
            plant(mistake := MISTAKES[given.numbers[0] - 1])
            print(first_catch(mistake, stored, scratch) or "")
            return False
        if not stored.exists() and (alarm := first_catch(None, stored, scratch)):
            return f"with no mistake planted, {alarm} objects"
        numbers, caught = given.numbers or range(1, len(MISTAKES) + 1), 0
        for number in numbers:
            command = [sys.executable, "-m", __spec__.name, "--here", "--stored", stored]
            done = subprocess.run([*command, str(number)], capture_output=True, text=True)
            by, error = done.stdout.strip(), done.stderr.strip().rpartition("\n")[2]
            caught += bool(by)
            outcome = by or (f"NOT TRIED, {error}" if done.returncode else "MISSED")
            print(f"{number:2} {MISTAKES[number - 1].name}: {outcome}", flush=True)
    print(f"{caught} of {len(numbers)} mistakes are caught")
    return len(numbers) - caught > len(MISTAKES) - NEEDED


if __name__ == "__main__":
    raise SystemExit(main())
