"""The ISO's own accounts, which take the other side of every line."""

CONGESTION_RENT = "ISO:congestion_rent"
CONGESTION_RESIDUAL = "ISO:congestion_residual"
LOSS_RESIDUAL = "ISO:loss_residual"
REGULATION = "ISO:regulation"
RESERVES = "ISO:reserves"
UPLIFT = "ISO:uplift"
