"""The load forecast, due by 08:00."""

from assets.step import Asset, Context, Made, Step
from solvers.forecast.model import load_forecast


def _forecast(context: Context) -> Made:
    yield (
        "load_forecast",
        load_forecast(context.inputs("da_inputs"), context.table("valid_load_bids")),
    )


LOAD_FORECAST = Step(
    "load_forecast",
    "forecast",
    "day-ahead",
    (
        Asset(
            "load_forecast",
            "Hourly zonal load: the case's own forecast, or the model's (LF-1).",
            "load_forecast",
            after=("da_inputs", "bid_close"),
        ),
    ),
    _forecast,
)
STEPS = (LOAD_FORECAST,)
