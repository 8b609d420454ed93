"""The small cases in `cases/`, whose answers were worked out by hand (see each `expected.toml`)."""

import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest

CASES = sorted((Path(__file__).parent / "cases").glob("*/expected.toml"))


@pytest.mark.parametrize("answers", CASES, ids=lambda path: path.parent.name)
def test_case_holds(answers, case):
    shutil.copytree(answers.parent, case.path)
    expected = tomllib.loads(answers.read_text())
    options = dict(zip(expected["run"][::2], expected["run"][1::2], strict=True))
    days = pd.date_range(options["--day"], options.get("--to", options["--day"]))
    case.days(*days.strftime("%Y-%m-%d"), through=options.get("--through", "settlement"))
    for check in expected["check"]:
        tolerance = check.get("tolerance", 0.011)
        wanted = [pytest.approx(tuple(row), abs=tolerance) for row in check["rows"]]
        assert case.rows(check["sql"]) == wanted, check["sql"]
