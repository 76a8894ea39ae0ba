"""A sweep's job in a process of its own."""

import signal
from unittest import mock

import pytest

from ldpcjax.app.runs import worker
from ldpcjax.app.runs.job import Job


@pytest.mark.parametrize(("platform", "sent"), [("linux", [mock.call(signal.SIGINT)]), ("win32", [])])
def test_an_interrupted_child_gets_time_to_save(platform, sent, tmp_path):
    """On Windows, `Popen.send_signal(SIGINT)` raises ValueError."""
    child = mock.Mock(**{"communicate.side_effect": KeyboardInterrupt})
    with (
        mock.patch.object(worker.subprocess, "Popen", return_value=child),
        mock.patch.object(worker, "sys", platform=platform),
        pytest.raises(KeyboardInterrupt),
    ):
        worker._run_in_child(Job(str(tmp_path), {}, [], {}), shielded=False)
    assert child.send_signal.call_args_list == sent
    assert [call[0] for call in child.method_calls[-2:]] == ["wait", "kill"]
