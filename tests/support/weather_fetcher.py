"""`galecast weather` as a process beside a rig's workers. Run as a program, it has one hook, as kafka_worker.py has:

hold-commit   while it exists, a transaction waits once all of it has been sent
"""

import asyncio
import logging
import os
import subprocess
import sys
from pathlib import Path


def start_fetcher(rig, *options, hooks=(), environment=None):
    """It has a worker's methods for its log, its metrics and its end."""
    from tests.support.kafka_rig import Worker

    class Fetcher(Worker):
        def __init__(self, name):
            self.hooks, self.log_file = rig.directory / name, rig.directory / f"{name}.log"
            self.hooks.mkdir()
            for hook in hooks:
                self.hook(hook)
            command = [sys.executable, __file__, "weather", "--config", rig.config, *options]
            with self.log_file.open("w") as log:
                variables = {**os.environ, "HOOKS": self.hooks, **(environment or {})}
                self.process = subprocess.Popen(command, stderr=log, env=variables)

    rig.workers.append(Fetcher(f"fetcher-{len(rig.workers)}"))
    return rig.workers[-1]


if __name__ == "__main__":
    from aiokafka import AIOKafkaProducer

    from galecast.cli.app import main

    async def wait_then_commit(producer, commit=AIOKafkaProducer.commit_transaction):
        if (hook := Path(os.environ["HOOKS"]) / "hold-commit").exists():
            logging.getLogger("galecast").info("holding commit")
        while hook.exists():  # noqa: ASYNC110
            await asyncio.sleep(0.02)
        await commit(producer)

    AIOKafkaProducer.commit_transaction = wait_then_commit
    main()
