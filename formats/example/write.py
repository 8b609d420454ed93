"""Writing the example case."""

from datetime import date
from importlib.resources import files
from pathlib import Path

from bidtobill.formats.case.write import require_new, write_config

CONFIG = {
    "name": "Synthetic New York",
    "timezone": "America/New_York",
    "first_day": date(2026, 1, 1),
    "tariff": "nyiso-2017",
    "reference_bus": "E_HUB",
    "settings": {"losses": True, "contingencies": "listed", "mip_gap": 0.001},
    "generator": {"name": "new-york", "seed": 7},
}


def write_example(folder: Path) -> None:
    require_new(folder)
    folder.mkdir(parents=True, exist_ok=True)
    for table in (files("bidtobill.formats.example") / "tables").iterdir():
        (folder / table.name).write_bytes(table.read_bytes())
    write_config(folder, CONFIG)
