import gc
import os
import signal

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(100_000)
# In a background job Ctrl-C is ignored, and the servers that tests start would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

import pytest  # noqa: E402

from tests.support import SmallCase  # noqa: E402


@pytest.fixture
def case(tmp_path):
    return SmallCase(tmp_path / "case")


@pytest.fixture(autouse=True)
def own_dagster_instance(monkeypatch):
    monkeypatch.delenv("DAGSTER_HOME", raising=False)
    monkeypatch.delenv("BIDTOBILL_CASE", raising=False)
