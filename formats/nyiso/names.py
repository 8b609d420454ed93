"""NYISO's names and point identifiers for zones and proxies."""

from zlib import crc32

ZONES = (
    "WEST", "GENESE", "CENTRL", "NORTH", "MHK VL", "CAPITL",
    "HUD VL", "MILLWD", "DUNWOD", "N.Y.C.", "LONGIL",
)  # fmt: skip
PROXIES = ("H Q", "NPX", "O H", "PJM")
ZONE_OF_LETTER = dict(zip("ABCDEFGHIJK", ZONES, strict=True))
_PTIDS = {name: 61752 + n for n, name in enumerate(ZONES)}
_PTIDS |= {name: 61844 + n for n, name in enumerate(PROXIES)}


def ptid(name: str) -> int:
    """NYISO's own for its zones and proxies; for other names, a stable number above its range."""
    return _PTIDS.get(name, 1_000_000 + crc32(name.encode()) % 999_000_000)
