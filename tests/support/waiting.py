"""Waiting for what another process does."""

import time


def wait_until(condition, what, timeout_s=60):
    """Return the first true value of the condition. The limit is generous: it is there to end a failing test."""
    deadline_s = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, f"waited {timeout_s} s for {what}"
        time.sleep(0.05)
    return value
