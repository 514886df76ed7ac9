"""`galecast`, with hooks that let a test strike at a chosen moment. HOOKS names a directory of files:

hold-refit, hold-restore   while it exists, that work waits
hold-commit                the same, for a transaction with forecasts, once all of it has been sent
fail-offsets               aiokafka raises a KeyError, once, when Kafka has taken a transaction's offsets
chunk-bytes                the size of a snapshot's chunks
clock                      seconds to add to the service's clock
stall-seconds              how long a stall lasts before it is logged
poison                     the engine takes in a reading of this power, and then raises
"""

import asyncio
import logging
import os
import time
from functools import partial
from pathlib import Path

from aiokafka import AIOKafkaProducer
from aiokafka.producer.sender import TxnOffsetCommitHandler

from galecast.cli.app import main
from galecast.engine.forecast.refit import Refit
from galecast.engine.site import Site
from galecast.service import stalls, worker
from galecast.service.shard import Shard
from galecast.service.state import records

HOOKS = Path(os.environ["HOOKS"])


def number(name):
    return float((HOOKS / name).read_text()) if (HOOKS / name).exists() else None


def held(name, function):
    def wait_then_run(*arguments):
        if (HOOKS / f"hold-{name}").exists():
            logging.getLogger("galecast").info(f"holding {name}")
        while (HOOKS / f"hold-{name}").exists():
            time.sleep(0.02)
        return function(*arguments)

    return wait_then_run


def held_commit(commit):
    async def wait_then_commit(producer):
        if any(topic.endswith("forecasts") for topic, _ in producer._txn_manager.txn_partitions):
            await asyncio.to_thread(held("commit", lambda: None))
        await commit(producer)

    return wait_then_commit


def failing_offsets(handle):
    def raise_or_handle(handler, response):
        if (HOOKS / "fail-offsets").exists() and len(handler._sender._txn_manager.txn_partitions) > 1:
            (HOOKS / "fail-offsets").unlink()
            raise KeyError("a partition")
        return handle(handler, response)

    return raise_or_handle


def poisoned(apply, power_kw):
    def apply_then_raise(site, message):
        forecasts = apply(site, message)
        if getattr(message, "power_kw", None) == power_kw:
            raise ZeroDivisionError("a bug")
        return forecasts

    return apply_then_raise


if __name__ == "__main__":
    Refit.run = held("refit", Refit.run)
    Shard.restore = held("restore", Shard.restore)
    AIOKafkaProducer.commit_transaction = held_commit(AIOKafkaProducer.commit_transaction)
    TxnOffsetCommitHandler.handle_response = failing_offsets(TxnOffsetCommitHandler.handle_response)
    records.CHUNK_BYTES = int(number("chunk-bytes") or records.CHUNK_BYTES)
    stalls.LOG_AFTER_S = number("stall-seconds") or stalls.LOG_AFTER_S
    if number("poison"):
        Site.take = poisoned(Site.take, number("poison"))
    worker.serve = partial(worker.serve, clock=lambda: time.time() + (number("clock") or 0))
    main()
