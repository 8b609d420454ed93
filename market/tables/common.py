"""Columns that many tables share."""

from bidtobill.market.schema import integer, moment, text

# In a case
WHEN = moment("interval_start", "When the row takes effect. Blank stands for every hour.")
MARKET = text("market", "The market that the row is for. Blank is both.", choices=("da", "rt"))
SUBMITTED_AT = moment("submitted_at", "When the bid was made. Blank is on time.")
ENTERED_AT = moment(
    "entered_at", "When the ISO entered it; days that had closed go without it. Blank is always."
)
PARTICIPANT = text("participant", "Who is paid or billed.", required=True)
GENERATOR = text("generator", "The generator.", required=True, refers=("generators.generator",))
ZONE = text("zone", "The load zone.", required=True, refers=("buses.zone",))
BRANCH = text("branch", "The branch.", required=True, refers=("branches.branch",))

# In the lake
INTERVAL_START = moment("interval_start", "Start of the hour or interval.")
SECONDS = integer("seconds", "Length of the interval.", default=3600)
STAGE = text("stage", "The pass or program: `pass_1a` to `pass_6`, `rtc`, `rtd`, `sre`.")
