import pytest

from wakesurvey.daemon.launch.children import Child


async def test_a_child_that_keeps_failing_by_itself_is_given_up_with_its_own_words(tmp_path):
    child = Child("daemon", ["serve", tmp_path / "nowhere.toml"], tmp_path / "daemon.log")
    child.start()
    try:
        with pytest.raises(ValueError, match=r"(?s)the daemon process keeps ending.*nowhere\.toml"):
            await child.keep_running(most_failures=2)
    finally:
        await child.stop()
    assert child.starts == 2
