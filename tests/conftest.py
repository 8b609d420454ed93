import gc
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(100_000)

import pytest  # noqa: E402

from tests.support import SmallCase  # noqa: E402


@pytest.fixture
def case(tmp_path):
    return SmallCase(tmp_path / "case")


@pytest.fixture(autouse=True)
def own_dagster_instance(monkeypatch):
    monkeypatch.delenv("DAGSTER_HOME", raising=False)
    monkeypatch.delenv("BIDTOBILL_CASE", raising=False)
