"""The two tables that a person may give the replay: fuel prices, and changes to the fleet."""

from pathlib import Path

import pandas as pd
from bidtobill.formats.case.cells import typed
from bidtobill.formats.case.relations import faults_at, table_faults
from bidtobill.formats.case.sheets import read_sheet
from bidtobill.formats.nyiso.names import ZONE_OF_LETTER, ZONES
from bidtobill.formats.nyiso.reports import TIMEZONE
from bidtobill.market.errors import BadInput, Fault
from bidtobill.market.schema import CaseTable, flag, moment, number, stacked, text

FUELS = ("gas", "oil", "heavy_oil", "coal")
UNIT_TYPES = {
    "combined_cycle": "Combined Cycle",
    "steam": "Steam Turbine",
    "turbine": "Combustion Turbine",
}
NEW_UNIT = ["bus", "unit_type", "fuel", "mw", "heat_rate"]
# A price holds over a long weekend.
_HOLDS_FOR = pd.Timedelta(days=4, hours=12)

FUEL_PRICES = CaseTable(
    "fuel prices",
    "Daily fuel prices.",
    (
        moment("day", "The day.", required=True),
        text("fuel", "The fuel.", default="gas", choices=FUELS),
        text("zone", "Blank is every other zone.", choices=(*ZONES, *ZONE_OF_LETTER)),
        number("price", "$/MMBtu.", required=True),
    ),
    key=("day", "fuel", "zone"),
)
FLEET = CaseTable(
    "fleet",
    "Units that enter or retire.",
    (
        text("generator", "A unit of the case, or a new one.", required=True),
        moment("enters", "Its first day."),
        moment("retires", "Its first day out of service."),
        flag("actual", "It really happened, so the published reports reflect it."),
        text("bus", "Where a new unit stands."),
        text("unit_type", "A new unit's type.", choices=(*UNIT_TYPES,)),
        text("fuel", "A new unit's fuel.", choices=FUELS),
        number("mw", "A new unit's size."),
        number("heat_rate", "A new unit's MMBtu/MWh."),
    ),
    key=("generator",),
)


def read_own(path: Path | None, table: CaseTable) -> pd.DataFrame:
    """Each row keeps its file and number, for messages."""
    if path is None:
        return table.conform()
    if not path.is_file():
        raise BadInput(Fault("the file is missing", str(path)))
    rows, faults = typed(read_sheet(path, str(path), table.names), table, TIMEZONE)
    faults += table_faults(rows, table, lambda name: pd.DataFrame())
    for column in rows.columns.intersection(["price", "mw", "heat_rate"]):
        faults += faults_at(rows[rows[column] <= 0], column, lambda _: "it must be above zero")
    if table is FLEET:
        backward = rows[rows["retires"] <= rows["enters"]]
        faults += faults_at(backward, "retires", lambda _: "it is not after the unit enters")
    if faults:
        raise BadInput(*faults)
    return rows


def known_changes() -> pd.DataFrame:
    """The largest changes since NYgrid's fleet of 2019."""
    return read_own(Path(__file__).with_name("fleet.csv"), FLEET)


def in_service(names: pd.Series, hours: pd.DatetimeIndex, *changes: pd.DataFrame) -> pd.DataFrame:
    """`[hour, unit]`. A unit's dates are those of the last table that lists it."""
    running = pd.DataFrame(True, hours, list(names))
    for row in stacked(list(changes)).drop_duplicates("generator", keep="last").itertuples():
        if row.generator in running:
            running[row.generator] = ~((hours < row.enters) | (hours >= row.retires))
    return running


def fuel_price(rows: pd.DataFrame, fuel: str, zone: str, hours: pd.DatetimeIndex) -> pd.Series:
    """$/MMBtu by hour: the zone's own, else that for every zone, else NaN."""
    rows = rows[rows["fuel"] == fuel].sort_values("day")
    own, general = (
        rows[chosen]
        .drop_duplicates("day", keep="last")
        .set_index("day")["price"]
        .reindex(
            hours.tz_convert(TIMEZONE).normalize().tz_convert("UTC"),
            method="ffill",
            tolerance=_HOLDS_FOR,
        )
        for chosen in (rows["zone"].replace(ZONE_OF_LETTER) == zone, rows["zone"].isna())
    )
    return own.fillna(general).set_axis(hours)
