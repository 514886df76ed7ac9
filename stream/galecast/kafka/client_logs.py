"""Keeping aiokafka's logs in bounds for our own clients, and for no other client in the process."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_in_our_client = ContextVar("in_our_client", default=False)


@contextmanager
def quiet_client_logs() -> Iterator[None]:
    """It covers the present task, and every task that is started within the block."""
    for name, logger in list(logging.root.manager.loggerDict.items()):
        if name.partition(".")[0] == "aiokafka" and isinstance(logger, logging.Logger):
            logger.addFilter(_is_wanted)
    outer = _in_our_client.get()
    _in_our_client.set(True)
    try:
        yield
    finally:
        _in_our_client.set(outer)


def _is_wanted(record: logging.LogRecord) -> bool:
    """At DEBUG aiokafka logs SASL's bytes. With no logging set up it prints every retry, where we report one error."""
    if not _in_our_client.get():
        return True
    return record.levelno > logging.DEBUG and logging.getLogger(record.name).hasHandlers()
