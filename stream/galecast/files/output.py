"""Opening a file to write, with clear errors."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from galecast.errors import GalecastError, InputError
from galecast.files.sources import Source


def check_outputs(outputs: Sequence[Source], inputs: Sequence[Source]) -> None:
    for place, path in enumerate(outputs):
        taken = [other.resolve() for other in (*inputs, *outputs[:place]) if isinstance(other, Path)]
        if isinstance(path, Path) and path.resolve() in taken:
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
