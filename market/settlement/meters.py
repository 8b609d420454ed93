"""ST-2: laying a revenue meter's readings over the intervals that they cover."""

import numpy as np
from bidtobill.market.arrays import NEGLIGIBLE_MW, Floats
from bidtobill.market.timed import Measured


def shaped(meter: Measured, telemetry_mw: Floats) -> Floats:
    """`[key, interval]`: the telemetry, scaled under each reading to that reading's energy.

    A reading is one row within one hour. Where the telemetry under it is all zero, it lies flat.
    """
    pieces, rows = meter.pieces, meter.held.rows
    hour = (pieces.starts - pieces.starts[0]).total_seconds().to_numpy() // 3600
    begins = (np.diff(rows, prepend=-2) != 0) | (np.diff(hour, prepend=-1) != 0)
    reading = begins.cumsum().reshape(rows.shape)

    def over_reading(mw: Floats) -> Floats:
        return np.bincount(reading.ravel(), (mw * pieces.seconds).ravel())[reading]

    seen_mw = telemetry_mw[:, pieces.period]
    missing = over_reading(np.nan_to_num(meter.held.numbers("mw") - seen_mw))
    # A reading that agrees with the telemetry leaves it as it is, to the last digit.
    missing *= np.abs(missing) > NEGLIGIBLE_MW * over_reading(np.ones_like(seen_mw))
    shape = np.where(over_reading(np.abs(seen_mw)) > 0, np.abs(seen_mw), 1.0)
    return pieces.mean(seen_mw + missing * shape / over_reading(shape))
