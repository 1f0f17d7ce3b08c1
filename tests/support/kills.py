"""Killing a process at each step that reaches the disk."""

import itertools
import os
import shutil
import signal
import sys


def killed_at(step, action):
    """Run the action in a child that SIGKILLs itself before its nth durable step.

    Returns whether it was killed, which it is not if the action has fewer steps.
    """
    child = os.fork()
    if child:
        status = os.waitpid(child, 0)[1]
        assert os.WIFSIGNALED(status) or os.WEXITSTATUS(status) == 0
        return os.WIFSIGNALED(status)
    steps = itertools.count()
    durable = {"fsync", "rename", "replace", "link", "rmdir", "executemany"}

    def watch(frame, event, function):
        if event != "c_call" or function.__name__ not in durable:
            return
        if not isinstance(function.__self__, str | bytes) and next(steps) == step:
            os.kill(os.getpid(), signal.SIGKILL)

    try:
        sys.setprofile(watch)
        action()
        os._exit(0)
    finally:
        os._exit(1)


def after_each_kill(template, home, action, stride=1):
    """Yields once for each place at which the action can be killed, on a fresh copy."""
    for step in itertools.count(0, stride):
        shutil.rmtree(home, ignore_errors=True)
        if template:
            shutil.copytree(template, home)
        if not killed_at(step, action):
            assert step > 5
            return
        yield
