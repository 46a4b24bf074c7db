"""What a child process hands over when it is interrupted, killed or crashes."""

import os
import signal
import sys
import time

import pytest

from formulations.solvers.isolation import Clock, Interrupted, isolated, report, stop_requested

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses signals and fork")


def press_ctrl_c(_):
    raise KeyboardInterrupt


def test_reports_outlive_a_crash_and_belong_to_their_own_call():
    def work(item, _):
        if item == "crash":
            report(1)
            report(2)
            os.kill(os.getpid(), signal.SIGKILL)
        return item

    heard = []
    crashed, after = isolated(work, ["crash", "fine"], Clock(), heard.append)
    assert (heard, crashed.interim, crashed.fault) == ([1, 2], 2, "crashed with signal SIGKILL")
    assert (after.value, after.interim) == ("fine", None)


@pytest.mark.parametrize("listens", [True, False])
def test_ctrl_c_keeps_what_the_work_can_hand_over(listens):
    def work(*_):
        report("so far")
        while not (listens and stop_requested()):
            time.sleep(0.01)
        return "best"

    with pytest.raises(Interrupted) as caught:
        list(isolated(work, [None], Clock(), press_ctrl_c))
    assert (caught.value.call.value, caught.value.call.interim) == ("best" if listens else None, "so far")


def test_a_host_that_ignores_sigchld():
    before = signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    try:
        calls = list(isolated(lambda item, _: item or os.kill(os.getpid(), signal.SIGKILL), [1, 0, 2], Clock()))
    finally:
        signal.signal(signal.SIGCHLD, before)
    assert [(call.value, call.fault) for call in calls] == [(1, ""), (None, "crashed"), (2, "")]
