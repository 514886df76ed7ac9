"""Outside programs that tests need, and waiting for them."""

import os
import shutil
import time
from pathlib import Path

import pytest

RELEASED = Path(__file__).parents[1] / "released"
PATIENCE_S = 400  # only a failing test waits this long


def unavailable(reason):
    """Skip, except in CI, where a skipped test would hide a fault."""
    if os.environ.get("CI") == "true":
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)


def program(name):
    return shutil.which(name) or unavailable(f"{name} is not on the PATH")


def wait_for(condition, what, timeout=PATIENCE_S):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return value
