"""Solve one pglib-uc instance with Egret's tight model on HiGHS. Runs in the peers' environment.

Usage: egret_uc.py FILE GAP TIME_LIMIT_S     Prints the objective and the bound as JSON.
"""

import json
import sys

from egret.models.unit_commitment import solve_unit_commitment
from egret.parsers.pglib_uc_parser import create_ModelData


def main(file: str, gap: str, time_limit_s: str) -> None:
    # Egret ignores its own gap and time arguments for HiGHS.
    options = {"mip_rel_gap": float(gap), "time_limit": float(time_limit_s), "threads": 1}
    solved, results = solve_unit_commitment(
        create_ModelData(file),
        "highs",
        solver_tee=False,
        solver_options=options,
        return_results=True,
    )
    found = {"objective": solved.data["system"]["total_cost"], "bound": results.problem.lower_bound}
    print(json.dumps(found))


if __name__ == "__main__":
    main(*sys.argv[1:])
