"""Send galecast a weather run and a reading for the site `north`: python producer.py BOOTSTRAP_SERVERS [PREFIX]"""

import asyncio
import json
import sys
from datetime import UTC, datetime, timedelta

from aiokafka import AIOKafkaProducer

SITE = "north"


async def produce(bootstrap_servers: str, prefix: str = "galecast") -> None:
    now = datetime.now(UTC)
    hour = now.replace(minute=0, second=0, microsecond=0)
    run = {
        "site": SITE,
        "issued_at": hour.isoformat(),
        "time": [(hour + timedelta(hours=lead)).isoformat() for lead in range(0, 37, 6)],
        "wind_speed": [8.1, 8.9, 10.4, 11.0, 9.2, 7.5, 6.8],
    }
    # A reading is stamped with the end of its ten minutes.
    reading = {"site": SITE, "time": hour.replace(minute=now.minute // 10 * 10).isoformat(), "power_kw": 41250.0}

    async with AIOKafkaProducer(bootstrap_servers=bootstrap_servers, enable_idempotence=True) as producer:
        for topic, message in (("nwp", run), ("scada", reading)):
            # The key takes both of a site's feeds to one worker. A librdkafka client (kcat, confluent-kafka)
            # hashes keys differently unless it is given partitioner=murmur2_random.
            await producer.send_and_wait(f"{prefix}.{topic}", json.dumps(message).encode(), key=SITE.encode())
            print(f"sent to {prefix}.{topic}")


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    asyncio.run(produce(*sys.argv[1:]))
