"""Opening a file to write, with clear errors."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from galecast.errors import GalecastError, InputError


def check_outputs(outputs: list[Path], inputs: list[Path]) -> None:
    for place, path in enumerate(outputs):
        if path.resolve() in [other.resolve() for other in inputs + outputs[:place]]:
            raise InputError(f"{path} is named twice, and writing it would destroy what it holds")


@contextmanager
def output_file(path: Path) -> Iterator[BinaryIO]:
    try:
        file = path.open("wb")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    try:
        with file:
            yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        raise GalecastError(f"cannot write {path}: {error.strerror}") from None
