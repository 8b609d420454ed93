"""Whether what the lake holds for a day still hangs together."""

from datetime import date

from assets.timeline import STEPS
from formats.lake.store import Lake


def stale_assets(lake: Lake, day: date | str) -> list[str]:
    """Stored assets that were made from something other than what the lake now holds."""
    versions, stale = {}, []
    for asset in (asset for step in STEPS for asset in step.assets):
        if (found := lake.read(asset.name, str(day))) is not None:
            versions[asset.name] = found.version
            made_from = found.hashes("input").items()
            if any(name in stale or versions.get(name) != version for name, version in made_from):
                stale.append(asset.name)
    return stale
