"""Load, weather and the load forecast."""

from bidtobill.market.schema import (
    DAY_AHEAD,
    REAL_TIME,
    CaseTable,
    Table,
    integer,
    moment,
    number,
    text,
)
from bidtobill.market.tables.common import INTERVAL_START, PARTICIPANT, WHEN, ZONE

FORECAST_DAYS = 7

CASE_TABLES = (
    CaseTable(
        "load_forecast",
        "The ISO's forecast. Without it, the trained model supplies one.",
        (ZONE, WHEN, number("mw", "Load, without losses.", required=True)),
        key=("zone", "interval_start"),
        snapshots=DAY_AHEAD,
        days_after=FORECAST_DAYS - 1,
    ),
    CaseTable(
        "actual_load",
        "Load as it happened. Earlier days are the history that the forecast model learns from.",
        (PARTICIPANT, ZONE, WHEN, number("mw", "Load, without losses.", required=True)),
        key=("participant", "zone", "interval_start"),
        snapshots=REAL_TIME,
    ),
    CaseTable(
        "weather",
        "Daily temperatures, observed and forecast.",
        (
            text("station", "A weather station, or a zone.", required=True),
            moment("interval_start", "The day described.", required=True),
            moment("issued_at", "When it became known. Blank is an observation, known next day."),
            number("high_f", "The day's high.", required=True),
            number("low_f", "The day's low.", required=True),
            number("wet_bulb_f", "The day's highest wet-bulb temperature."),
        ),
        key=("station", "interval_start", "issued_at"),
        snapshots=(),
    ),
    CaseTable(
        "hourly_weather",
        "Hourly weather, observed and forecast (LF-5).",
        (
            text("station", "A weather station, or a zone.", required=True),
            moment("interval_start", "The hour described.", required=True),
            moment("issued_at", "When it became known. Blank is an observation, known at its end."),
            number(
                "temperature_f", "Dry-bulb temperature.", required=True, minimum=-80, maximum=140
            ),
            number("dew_point_f", "Dew point.", minimum=-80, maximum=140),
            number("cloud_percent", "Cloud cover.", minimum=0, maximum=100),
            number("wind_mph", "Wind speed.", minimum=0),
        ),
        key=("station", "interval_start", "issued_at"),
        snapshots=(),
    ),
)

FORECAST_COLUMNS = (
    INTERVAL_START,
    text("zone", "The load zone."),
    number("mw", "Forecast load, without losses."),
    text("source", "`case`, `model`, or the fallback that was used."),
)

TABLES = (
    *CASE_TABLES,
    Table(
        "load_forecast",
        "The hourly forecast for the market day.",
        FORECAST_COLUMNS,
        key=("interval_start", "zone"),
    ),
    Table(
        "load_outlook",
        "The hourly forecast for the six days after the market day, where there is one.",
        FORECAST_COLUMNS,
        key=("interval_start", "zone"),
    ),
    Table(
        "input_load_history",
        "The last weeks of zonal load known at bid close; kept only when the case gives no "
        "forecast.",
        (INTERVAL_START, text("zone", "The load zone."), number("mw", "Mean load.")),
    ),
    Table(
        "forecast_model",
        "The trained model as plain arrays, so that it outlives any release of scikit-learn.",
        (
            text("name", "The array."),
            integer("row", "A row of it."),
            integer("position", "A position in the row."),
            number("value", "The number there."),
        ),
        key=("name", "row", "position"),
    ),
    Table(
        "forecast_training",
        "What the model was trained on.",
        (
            text("zone", "A zone that it forecasts."),
            moment("known_at", "It knows nothing later than this."),
            integer("days", "How many days of the zone's load it learned from."),
            text("history_hash", "SHA-256 of that load and weather."),
        ),
        key=("zone",),
    ),
    *(
        Table(f"input_{table.name}", "Weather known in time for the load forecast.", table.columns)
        for table in CASE_TABLES
        if table.name.endswith("weather")
    ),
)
