"""Logs as one JSON object a line, or as text at a terminal. What a call passes as `extra` becomes fields."""

import json
import logging
import sys
from typing import Any

from galecast.times import from_epoch

_STANDARD_ATTRIBUTES = {*vars(logging.makeLogRecord({})), "message", "asctime"}


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return json.dumps(self._fields(record), default=str)

    def _fields(self, record: logging.LogRecord) -> dict[str, Any]:
        fields = {
            "time": from_epoch(record.created).isoformat(timespec="milliseconds").replace("+00:00", "Z"),
            "level": record.levelname.lower(),
            "event": record.getMessage(),
            **{name: value for name, value in vars(record).items() if name not in _STANDARD_ATTRIBUTES},
        }
        if record.exc_info:
            fields["traceback"] = self.formatException(record.exc_info)
        return fields


class _Text(_JsonLines):
    def format(self, record: logging.LogRecord) -> str:
        fields = self._fields(record)
        head = f"{fields.pop('time')} {fields.pop('level'):7} {fields.pop('event')}"
        traceback = fields.pop("traceback", None)
        line = " ".join([head, *(f"{name}={json.dumps(value, default=str)}" for name, value in fields.items())])
        return f"{line}\n{traceback}" if traceback else line


def _is_news(record: logging.LogRecord) -> bool:
    """A failed transaction leaves its error in futures of aiokafka's that nothing awaits. It has been logged once."""
    error = record.exc_info[1] if record.exc_info else None
    return not type(error).__module__.startswith("aiokafka")


def log_to_stderr(*, verbose: bool = False) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Text() if sys.stderr.isatty() else _JsonLines())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("asyncio").addFilter(_is_news)
    logging.captureWarnings(True)
    logging.getLogger("galecast").setLevel(logging.INFO)
    logging.getLogger("aiokafka").setLevel(logging.INFO if verbose else logging.CRITICAL)
