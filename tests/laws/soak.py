"""Random markets by the hundred, against every law: `make soak FIRST=0 COUNT=300`.

Each failure is cut down to a small case, and saved with what went wrong.
"""

import argparse
import re
import tempfile
import traceback
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from bidtobill.market.tables import CASE_TABLES

import tests.conftest  # noqa: F401
from tests.laws import laws
from tests.laws.bound import bounded, decomposing
from tests.laws.markets import random_market
from tests.laws.rerun import rerun_is_fresh

APART = (laws.any_grain, laws.any_spelling, laws.any_name)
FREE = (laws.settles, laws.in_merit, laws.whole)
SOAKED = (
    *(law for law in laws.LAWS if law not in APART),
    laws.any_grain_spelling_and_name,
    rerun_is_fresh,
    bounded,
)


def broken(law, trial):
    """What went wrong, if anything did."""
    try:
        law(trial)
    except Exception:
        return traceback.format_exc()
    return None


def shrunk(law, trial, folder, said):
    """The market without each optional table that the failure does not need."""
    market = trial.market
    for name in [name for name in market.tables if not CASE_TABLES[name].required]:
        again = broken(
            law, laws.Trial(market.without(name), folder, trial.seed, trial.sees_tomorrow)
        )
        if again and kind_of(again) == kind_of(said):
            market, said = market.without(name), again
    return market, said


def message(said):
    return re.split(r"\n(?=\S)", said.split("Traceback (most recent call last):")[-1], maxsplit=1)[
        1
    ].strip()


def kind_of(said):
    """The first words of the message, without their figures."""
    return re.sub(r"[-\d.,]+", "", message(said))[:60]


def in_turn(seed, every):
    """The laws that need no second run, and for one market in `every`, the next of the others."""
    turn, left = divmod(seed, every)
    others = [law for law in SOAKED if law not in FREE]
    return (*FREE, *([] if left else [others[turn % len(others)]]))


def soak(seed, chosen, every, saved, shrinks):
    warnings.simplefilter("ignore")
    market, found = random_market(seed), []
    chosen = in_turn(seed, every) if every else chosen
    # That law respells only the first day's offers.
    sees_tomorrow = not {*APART, laws.any_grain_spelling_and_name} & set(chosen)
    # These markets are too small to be decomposed unless that is asked for.
    with tempfile.TemporaryDirectory() as scratch, decomposing(seed % 5 == 1):
        trial = laws.Trial(market, Path(scratch), seed, sees_tomorrow)
        for law in chosen:
            if said := broken(law, trial):
                small = market
                if shrinks:
                    small, said = shrunk(law, trial, Path(scratch, "small"), said)
                folder = small.write(saved / f"{seed}-{law.__name__}").path
                (folder / "FAILURE.txt").write_text(f"Days: {market.days}\n{said}")
                found.append(f"{folder}: {message(said)[:400]}")
                if "base" not in vars(trial):
                    break
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--seeds", type=int, nargs="*", help="these, in place of a range")
    parser.add_argument("--laws", nargs="*", choices=[law.__name__ for law in {*SOAKED, *APART}])
    parser.add_argument("--in-turn", type=int, metavar="EVERY", help=in_turn.__doc__)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--saved", type=Path, default=Path("build/soak"))
    parser.add_argument(
        "--whole", action="store_true", help="save a failure without cutting it down"
    )
    given = parser.parse_args()
    seeds = given.seeds or range(given.first, given.first + given.count)
    chosen = (
        [law for law in (*SOAKED, *APART) if law.__name__ in given.laws] if given.laws else SOAKED
    )
    failures = 0
    with ProcessPoolExecutor(given.jobs) as pool:
        one = partial(
            soak, chosen=chosen, every=given.in_turn, saved=given.saved, shrinks=not given.whole
        )
        for seed, found in zip(seeds, pool.map(one, seeds), strict=True):
            print(seed, "\n".join(found).strip() or "holds", flush=True)
            failures += bool(found)
    print(f"{len(seeds) - failures} of {len(seeds)} markets keep their laws")
    return bool(failures)


if __name__ == "__main__":
    raise SystemExit(main())
