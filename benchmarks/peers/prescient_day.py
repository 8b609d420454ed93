"""Run one RTS-GMLC day in Prescient. Runs in the peers' own environment.

Usage: prescient_day.py RTS_GMLC_FOLDER YYYY-MM-DD
"""

import shutil
import sys
import tempfile
from pathlib import Path

from prescient.simulator import Prescient


def mended_copy(source: Path, scratch: Path) -> Path:
    """Copy the data, spelling the pointers' file names as they are on disk."""
    shutil.copytree(source / "RTS_Data", scratch / "RTS_Data", copy_function=shutil.copyfile)
    pointers = scratch / "RTS_Data" / "SourceData" / "timeseries_pointers.csv"
    text = pointers.read_text().replace("HYDRO/", "Hydro/")
    pointers.write_text(text.replace("regional_load.csv", "regional_Load.csv"))
    return pointers.parent


def main(source: str, day: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch, "output")
        Prescient().simulate(
            data_path=str(mended_copy(Path(source), Path(scratch))),
            input_format="rts-gmlc",
            start_date=day,
            num_days=1,
            simulate_out_of_sample=True,
            sced_frequency_minutes=5,
            sced_horizon=1,
            ruc_horizon=36,
            ruc_mipgap=0.01,
            compute_market_settlements=True,
            day_ahead_pricing="LMP",
            deterministic_ruc_solver="cbc",
            sced_solver="cbc",
            output_directory=str(output),
        )
        print((output / "daily_summary.csv").read_text())


if __name__ == "__main__":
    main(*sys.argv[1:])
