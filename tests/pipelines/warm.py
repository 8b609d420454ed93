"""Importing this runs and bills a day, so that a process forked afterwards starts at full speed."""

import gc
import tempfile
from pathlib import Path

import bidtobill
from tests.support import DAY, SmallCase

with tempfile.TemporaryDirectory() as _folder:
    _case = SmallCase(Path(_folder)).write()
    bidtobill.run(_case.path, DAY), bidtobill.bill(_case.path, DAY[:7])
gc.freeze()
