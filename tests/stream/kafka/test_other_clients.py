"""A program may use aiokafka itself beside galecast."""

import asyncio
import logging
import subprocess
import sys

from aiokafka import AIOKafkaConsumer

from galecast.kafka.connection import Connection

EVERY_MODULE_IS_IMPORTED = """
import importlib, inspect, logging, pkgutil, sys
import aiokafka.admin, galecast

def all_of_aiokafka():
    modules = [module for name, module in sys.modules.items() if name.startswith("aiokafka")]
    classes = [value for module in modules for value in vars(module).values() if inspect.isclass(value)]
    owners = modules + [each for each in classes if each.__module__.startswith("aiokafka")]
    return {(id(owner), name): id(value) for owner in owners for name, value in vars(owner).items()}

before = all_of_aiokafka()
for module in pkgutil.walk_packages(galecast.__path__, "galecast."):
    if module.name != "galecast.__main__":
        importlib.import_module(module.name)
assert before.items() <= all_of_aiokafka().items()
assert not logging.getLogger("aiokafka").handlers and not logging.getLogger("aiokafka.conn").filters
"""


def test_importing_galecast_changes_nothing_in_aiokafka():
    subprocess.run([sys.executable, "-c", EVERY_MODULE_IS_IMPORTED], check=True)


def test_only_our_own_clients_keep_their_requests_out_of_the_log(rig, caplog):
    rig.configure(["north"])

    async def ours():
        async with Connection(rig.settings.kafka).consumer() as consumer:
            await consumer.topics()

    async def theirs():
        async with AIOKafkaConsumer(bootstrap_servers=rig.settings.kafka.bootstrap_servers) as consumer:
            await consumer.topics()

    with caplog.at_level(logging.DEBUG, "aiokafka"):
        asyncio.run(ours())
        assert "Request to" not in caplog.text
        asyncio.run(theirs())
        assert "Request to" in caplog.text
