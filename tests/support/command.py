"""The `galecast` program, run in this process to spare each test its start-up."""

import sys
from typing import NamedTuple

import pytest

from galecast.cli.app import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def run(capture, *arguments):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "argv", ["galecast", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
    return Outcome(stopped.value.code, *capture.readouterr())
