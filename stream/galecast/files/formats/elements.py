"""XML as a stream of elements, so that a file of thousands of stations is never held as a tree."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.parsers import expat

from galecast.errors import InputError

_CHUNK = 2**20


class Element(NamedTuple):
    """Names have no prefixes."""

    name: str
    attributes: dict[str, str]
    text: str


def elements(path: Path, content: bytes, encoding: str) -> Iterator[Element]:
    """Each as it closes, and so after those inside it. Entities cannot be declared, and so none is expanded."""
    parser = expat.ParserCreate("utf-8")  # whatever the file declares: an editor does not update that
    opened: list[tuple[dict[str, str], list[str]]] = []
    closed: list[Element] = []

    def close(name: str) -> None:
        attributes, texts = opened.pop()
        closed.append(Element(_local(name), {_local(key): value for key, value in attributes.items()}, "".join(texts)))

    def refuse(*_: object) -> None:
        raise InputError(f"{path} has a DOCTYPE, which may declare entities: XML with one is not read")

    parser.StartElementHandler = lambda _, attributes: opened.append((attributes, []))
    parser.EndElementHandler = close
    parser.CharacterDataHandler = lambda text: opened[-1][1].append(text)
    parser.StartDoctypeDeclHandler = refuse
    parser.buffer_text = True
    text = io.TextIOWrapper(io.BytesIO(content), encoding, errors="replace")
    chunk = text.read(_CHUNK).lstrip()
    while chunk:
        following = text.read(_CHUNK)
        try:
            parser.Parse(chunk.encode(), not following)
        except expat.ExpatError as error:
            raise InputError(f"{path} is not valid XML: {error}") from None
        yield from closed
        closed.clear()
        chunk = following


def _local(name: str) -> str:
    return name.rpartition(":")[2]
