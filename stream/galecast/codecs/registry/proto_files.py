"""From a registry's Protobuf schema to its descriptor. A registry gives either text or a serialised descriptor."""

import base64
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any

from google.protobuf.descriptor_pb2 import FileDescriptorProto, FileDescriptorSet
from google.protobuf.descriptor_pool import DescriptorPool
from google.protobuf.message import DecodeError

from galecast.errors import Reason, Rejected

_OWN_NAME = "galecast-schema.proto"
_COMPILE_S = 20
_PLAIN_NAME = re.compile(r"\w[\w.-]{0,99}(/\w[\w.-]{0,99}){0,20}")  # nothing that leaves the folder, or is an option
# A registry knows these without a reference, and Kafka Connect's schemas import them.
_BUILT_IN = {
    "confluent/type/decimal.proto": """
        syntax = "proto3"; package confluent.type;
        message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }""",
    "confluent/types/decimal.proto": 'syntax = "proto3"; import public "confluent/type/decimal.proto";',
    "google/type/date.proto": """
        syntax = "proto3"; package google.type;
        message Date { int32 year = 1; int32 month = 2; int32 day = 3; }""",
    "google/type/timeofday.proto": """
        syntax = "proto3"; package google.type;
        message TimeOfDay { int32 hours = 1; int32 minutes = 2; int32 seconds = 3; int32 nanos = 4; }""",
    "confluent/meta.proto": """
        syntax = "proto3"; package confluent; import "google/protobuf/descriptor.proto";
        message Meta { string doc = 1; map<string, string> params = 2; repeated string tags = 3; }
        extend google.protobuf.FileOptions { Meta file_meta = 1088; }
        extend google.protobuf.MessageOptions { Meta message_meta = 1088; }
        extend google.protobuf.FieldOptions { Meta field_meta = 1088; }
        extend google.protobuf.EnumOptions { Meta enum_meta = 1088; }
        extend google.protobuf.EnumValueOptions { Meta enum_value_meta = 1088; }""",
}


def load_file(schema: str, references: dict[str, str]) -> tuple[Any, list[str]]:
    """The file's descriptor, and the names of its messages in order. Raises `Rejected`."""
    sources = references | {_OWN_NAME: schema}
    files = {name: file for name, source in sources.items() if (file := _deserialised(name, source))}
    wanted = {*sources, *(name for file in files.values() for name in file.dependency)} - files.keys()
    if wanted:
        texts = _BUILT_IN | {name: source for name, source in sources.items() if name not in files}
        files = {file.name: file for file in _compiled(texts, wanted)} | files
    pool = DescriptorPool()  # its own, since two versions of a schema have the same names
    try:
        for name in TopologicalSorter({name: file.dependency for name, file in files.items()}).static_order():
            pool.Add(files[name])
        return pool.FindFileByName(_OWN_NAME), [message.name for message in files[_OWN_NAME].message_type]
    except (CycleError, KeyError, TypeError) as error:
        raise Rejected(Reason.BAD_SCHEMA, f"it is not valid Protobuf ({error})") from None


def _deserialised(name: str, source: str) -> Any:
    try:
        file = FileDescriptorProto.FromString(base64.b64decode(source, validate=True))
    except (ValueError, DecodeError):
        return None
    file.name = name
    return file


def _compiled(texts: dict[str, str], wanted: Iterable[str]) -> Any:
    """protoc runs as a process, so that no schema can crash or hang the worker. It has Google's own types."""
    if odd := [name for name in (*texts, *wanted) if not _PLAIN_NAME.fullmatch(name)]:
        raise Rejected(Reason.BAD_SCHEMA, f"it imports {odd[0]!r}, which is not a plain relative path")
    with tempfile.TemporaryDirectory() as folder:
        sources, output = Path(folder, "sources"), Path(folder, "descriptors")
        try:
            for name, text in texts.items():
                (sources / name).parent.mkdir(parents=True, exist_ok=True)
                (sources / name).write_text(text, encoding="utf-8")
        except (FileExistsError, IsADirectoryError, NotADirectoryError):
            raise Rejected(Reason.BAD_SCHEMA, "one of its imports is also another's folder") from None
        # -P keeps Python from importing anything that a schema has named like a module.
        protoc = [sys.executable, "-P", "-m", "grpc_tools.protoc", f"--proto_path={sources}", "--include_imports"]
        try:
            command = [*protoc, f"--descriptor_set_out={output}", *sorted(wanted)]
            done = subprocess.run(command, capture_output=True, timeout=_COMPILE_S, cwd=folder)
        except subprocess.TimeoutExpired:
            raise Rejected(Reason.BAD_SCHEMA, f"it did not compile in {_COMPILE_S} s") from None
        if done.returncode:
            cause = done.stderr.decode(errors="replace").strip().partition("\n")[0]
            raise Rejected(Reason.BAD_SCHEMA, f"it is not valid Protobuf ({cause})")
        return FileDescriptorSet.FromString(output.read_bytes()).file
