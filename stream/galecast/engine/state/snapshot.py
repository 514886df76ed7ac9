"""The bytes in which a site's state is stored.

    magic (4) | format (2, big-endian) | SHA-256 of the rest (32) | zstd( header length (4) | JSON header | arrays )

The header lists each array's name, little-endian type and shape. An array is stored as all its first bytes, then all
its second bytes and so on, which compresses better. Format 1 has zlib in place of zstd. Nothing in a
snapshot is executed.
"""

import hashlib
import json
import math
import struct
import zlib
from typing import Any

import cramjam
import numpy as np
from numpy.typing import NDArray

from galecast.engine.state.migrations import FORMAT, upgrade_snapshot
from galecast.errors import SnapshotError
from galecast_models.interface import Arrays

_MAGIC = b"GALE"
_PREFIX = struct.Struct(">4sH32s")
_LENGTH = struct.Struct(">I")
_NUMERIC_KINDS = "biuf"
_MANY_BYTES = 8192


def pack(facts: dict[str, Any], arrays: Arrays) -> bytes:
    stored = {name: array.astype(array.dtype.newbyteorder("<"), copy=False) for name, array in sorted(arrays.items())}
    index = [[name, array.dtype.str, array.shape] for name, array in stored.items()]
    header = json.dumps({"facts": facts, "arrays": index}).encode()
    parts = [_LENGTH.pack(len(header)), header, *map(_byte_planes, stored.values())]
    body = bytes(cramjam.zstd.compress(b"".join(parts), level=1))
    return _PREFIX.pack(_MAGIC, FORMAT, hashlib.sha256(body).digest()) + body


def unpack(snapshot: bytes) -> tuple[dict[str, Any], Arrays]:
    """The facts and arrays that were packed, as the present format has them."""
    if len(snapshot) < _PREFIX.size or not snapshot.startswith(_MAGIC):
        raise SnapshotError("this is not a galecast snapshot")
    _, version, digest = _PREFIX.unpack_from(snapshot)
    if version > FORMAT:
        raise SnapshotError(
            f"the snapshot has format {version} and this release reads up to {FORMAT}: upgrade galecast"
        )
    if version < 1 or hashlib.sha256(snapshot[_PREFIX.size :]).digest() != digest:
        raise SnapshotError("the snapshot is damaged: its checksum does not match")
    decompress = zlib.decompress if version == 1 else cramjam.zstd.decompress
    try:
        facts, arrays = _read_body(bytes(decompress(snapshot[_PREFIX.size :])))
        upgrade_snapshot(version, facts, arrays)
    except (ValueError, LookupError, TypeError, struct.error, zlib.error, cramjam.DecompressionError) as error:
        raise SnapshotError(f"the snapshot is damaged: {error}") from None
    return facts, arrays


def _byte_planes(array: NDArray[Any]) -> bytes:
    return array.ravel().view(np.uint8).reshape(-1, array.itemsize).T.tobytes()


def _from_byte_planes(planes: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Either way gives the same, and each is several times quicker at its own size."""
    return (planes.T if planes.size < _MANY_BYTES else np.stack(list(planes), axis=1)).flatten()


def _read_body(body: bytes) -> tuple[dict[str, Any], Arrays]:
    offset = _LENGTH.size + _LENGTH.unpack_from(body)[0]
    header = json.loads(body[_LENGTH.size : offset])
    arrays = {}
    for name, type_code, shape in header["arrays"]:
        if np.dtype(type_code).kind not in _NUMERIC_KINDS:
            raise ValueError(f"{name} is not numeric")
        width = np.dtype(type_code).itemsize
        planes = np.frombuffer(body, np.uint8, width * math.prod(shape), offset).reshape(width, -1)
        arrays[name] = _from_byte_planes(planes).view(type_code).reshape(shape)
        offset += arrays[name].nbytes
    return header["facts"], arrays
