"""A market system's loop: every five minutes, post what was measured and fetch the next hour's load by node.

It needs only nodecast-client, and an area with recent demand:

    NODECAST_KEY=<a system key> .venv/bin/python examples/five_minute_loop.py AREA
"""

import os
import random
import sys
import time
from datetime import UTC, datetime, timedelta

from nodecast_client import Client
from nodecast_client.models import NodalForecastOut

STEP = timedelta(minutes=5)


def cycle(
    client: Client, area: str, now: datetime, loads_mw: dict[str, float], generation_mw: float
) -> NodalForecastOut:
    client.post_snapshot(area, timestamp=now, loads_mw=loads_mw, generation_mw=generation_mw)
    client.post_readings("demand", [{"area": area, "interval_end": now, "demand_mw": generation_mw}])
    run = client.create_run(area, first_interval_end=now + STEP)
    return client.create_nodal_forecast(area, run_id=run.id)


def read_telemetry(client: Client, area: str, now: datetime) -> tuple[dict[str, float], float]:
    """Replace this with your own SCADA. It makes up synthetic loads near the last stored demand."""
    *_, last = client.readings("demand", area=area, start=now - timedelta(days=1), end=now)
    generation_mw = (last.demand_mw or last.dispatch_demand_mw or 0) * random.gauss(1, 0.002)
    factors = client.effective_factors(area, at=now).factors
    return {node: 0.98 * generation_mw * factor for node, factor in factors.items()}, generation_mw


def main(area: str, cycles: int) -> None:
    with Client(os.environ.get("NODECAST_URL", "http://127.0.0.1:8000"), os.environ["NODECAST_KEY"]) as client:
        for count in range(cycles):
            if count:
                time.sleep(STEP.seconds - time.time() % STEP.seconds)
            now = datetime.fromtimestamp(time.time() // STEP.seconds * STEP.seconds, UTC)
            last = cycle(client, area, now, *read_telemetry(client, area, now)).intervals[-1]
            print(f"{last.interval_end:%H:%M}: {last.net_load_mw:,.0f} MW over {len(last.loads_mw)} nodes", flush=True)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]) if len(sys.argv) > 2 else sys.maxsize)
