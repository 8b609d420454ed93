"""The ISO's own accounts, which take the other side of every line."""

CONGESTION_RENT = "ISO:congestion_rent"
CONGESTION_RESIDUAL = "ISO:congestion_residual"
LOSS_RESIDUAL = "ISO:loss_residual"
REGULATION = "ISO:regulation"
RESERVES = "ISO:reserves"
UPLIFT = "ISO:uplift"
OPERATIONS = "ISO:operations"
VOLTAGE_SUPPORT = "ISO:voltage_support"
BLACK_START = "ISO:black_start"
UNALLOCATED = "ISO:unallocated"

# These end every day empty.
PASS_THROUGH = (CONGESTION_RESIDUAL, LOSS_RESIDUAL, REGULATION, RESERVES, UPLIFT)
