import asyncio

from aiokafka import TopicPartition

from galecast.kafka.connection import Connection
from galecast.kafka.reader import open_reader
from tests.support.needs import PATIENCE_S


def test_a_fresh_read_has_all_that_came_since_the_last(rig):
    rig.configure(["north"])
    rig.create_topic("scada", 1)

    async def send(value):
        await asyncio.to_thread(rig.produce, [("scada", {"value": value})])
        await asyncio.sleep(0.2)  # time for a consumer that fetches ahead to take this record alone

    async def values(reader):
        while not (records := await reader.read_fresh()):
            pass
        return [record.value for record in records]

    async def run():
        opening = open_reader(Connection(rig.settings.kafka), TopicPartition(rig.topic("scada"), 0))
        async with asyncio.timeout(PATIENCE_S), opening as reader:
            await send(b"a")
            assert await values(reader) == [b"a"]
            await send(b"b")
            await send(b"c")
            assert await values(reader) == [b"b", b"c"]

    asyncio.run(run())
