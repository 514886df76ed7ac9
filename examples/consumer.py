"""Print a line for each forecast, until Ctrl-C: python consumer.py BOOTSTRAP_SERVERS [PREFIX]"""

import asyncio
import contextlib
import json
import sys

from aiokafka import AIOKafkaConsumer


async def consume(bootstrap_servers: str, prefix: str = "galecast") -> None:
    async with AIOKafkaConsumer(
        f"{prefix}.forecasts",
        bootstrap_servers=bootstrap_servers,
        auto_offset_reset="earliest",
        isolation_level="read_committed",  # or a forecast can be seen twice when a worker fails
    ) as consumer:
        async for record in consumer:
            forecast = json.loads(record.value)
            widest = forecast["intervals"][-1]
            print(
                f"{forecast['site']} from {forecast['origin']}: {forecast['median_kw'][0]:.0f} kW next step, "
                f"{widest['level']:.0%} within {widest['lower_kw'][0]:.0f} to {widest['upper_kw'][0]:.0f}",
                *forecast["flags"],
                flush=True,
            )


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    with contextlib.suppress(KeyboardInterrupt):
        asyncio.run(consume(*sys.argv[1:]))
