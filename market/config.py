"""What `case.toml` holds."""

from datetime import date
from typing import Any, Literal
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ConfigDict, Field, field_validator

FORMAT = 1


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Settings(Strict):
    """The `[settings]` table; `--set` overrides any key."""

    losses: bool = Field(default=True, description="Serve and price transmission losses.")
    contingencies: Literal["listed", "all", "none"] = Field(
        default="listed",
        description="`listed`: the `contingencies` table. `all`: those, and every branch whose "
        "loss islands nothing. `none`.",
    )
    mip_gap: float = Field(default=0.001, ge=0, le=1, description="Relative gap of a commitment.")
    time_limit_s: float = Field(
        default=600, gt=0, description="After this, a commitment keeps the best schedule found."
    )
    rtc_work_limit: int = Field(
        default=10_000,
        ge=1,
        description="A search by RTC keeps its best schedule once its nodes and rounds of cuts, "
        "times its open choices, pass this.",
    )
    lp_solver: Literal["highs", "ecos"] = Field(
        default="highs", description="The solver whose duals become prices."
    )
    certify_every: int = Field(
        default=25, ge=1, description="Certify the prices of every nth real-time interval."
    )
    carry_min_times: bool = Field(
        default=False, description="Hold minimum run and down times over midnight."
    )
    open_from_actual: bool = Field(
        default=False,
        description="A unit that is not in its scheduled mode as bids close opens the next day "
        "in its actual one.",
    )
    advance_offers: bool = Field(
        default=False,
        description="Days 2 to 7 are assessed on their own offers, which bind a long start.",
    )
    transfer_capability: bool = Field(
        default=False, description="Compute TTC and ATC, before the market and after it."
    )
    weather_until: str | None = Field(
        default=None,
        pattern=r"^([01]\d|2[0-3]):[0-5]\d$",
        description="A time such as `08:00` on the day before, until which the load forecast waits "
        "for weather. Without it, weather counts until bids close.",
    )
    hold_in_pickups: bool = Field(
        default=False,
        description="In a reserve pickup, no flexible unit is sent a base point below its output.",
    )
    agc: bool = Field(default=False, description="Simulate AGC's 6-second loop in real time.")
    agc_ranked: bool = Field(
        default=False, description="AGC moves the fastest units first, not all in proportion."
    )
    seed: int = Field(default=0, ge=0, description="Seeds AGC's load noise and unit response.")
    final_postings: bool = Field(
        default=False,
        description="A posted market changes only with `--force` and `--reason`.",
    )


class Synthetic(Strict):
    """The `[generator]` table: a seeded source of load, weather and bids for any date."""

    name: Literal["new-york"]
    seed: int = Field(default=0, ge=0)


class CaseConfig(Strict):
    format: int = Field(default=FORMAT, ge=1)
    name: str = "Unnamed case"
    timezone: str = "America/New_York"
    first_day: date = Field(ge=date(1971, 1, 1), lt=date(2200, 1, 1))
    tariff: Literal["nyiso-2017", "nyiso-2005", "nyiso-2026"] = "nyiso-2017"
    reference_bus: str = Field(coerce_numbers_to_str=True)
    # A commitment benchmark clears several calendar days as one market day.
    horizon_days: int = Field(default=1, ge=1, le=7)
    settings: Settings = Settings()
    overrides: dict[str, Any] = {}
    generator: Synthetic | None = None

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError("not a time zone; write it like America/New_York") from None
        return name
