import pytest

from tests.pipelines.kills import kills


@pytest.mark.long
def test_a_kill_or_a_full_disk_leaves_the_old_version_or_the_new(tmp_path):
    outcomes = kills(12, tmp_path)
    assert {left[:3] for *_, left in outcomes} == {"old", "new"}
