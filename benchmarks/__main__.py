"""python -m benchmarks [PART ...]"""

import argparse
import os
import platform

import psutil

from benchmarks import (
    adaptive,
    contention,
    cycle,
    fleet,
    live,
    live_year,
    overload,
    reading,
    replay,
    running_year,
    storage,
    unattended,
)

PARTS = {
    "fleet": fleet.thirty_units,
    "cycle": cycle.against_a_bare_route,
    "reading": reading.a_units_year,
    "live": live.last_day_against_first,
    "contention": contention.during_heavy_work,
    "overload": overload.with_a_cycle_every_second,
    "idle-memory": fleet.idle_memory,
    "unattended": unattended.input_to_webhook,
    "running-year": running_year.after_one_more_interval,
    "live-year": live_year.against_files,
    "replay": replay.as_history_grows,
    "replay-live": replay.beside_live_snapshots,
    "storage": storage.bytes_per_reading,
    "storage-live": storage.of_a_live_feed,
    "adaptive": adaptive.speed,
    "fleet-scale": fleet.ten_times_the_units,
    "cycle-scale": cycle.ten_times_the_size,
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("parts", nargs="*", metavar="PART", help=f"Any of {', '.join(PARTS)}. The default is all.")
chosen = parser.parse_args().parts or list(PARTS)
if unknown := set(chosen) - set(PARTS):
    parser.error(f"there is no part {', '.join(unknown)}")
memory_gib = psutil.virtual_memory().total / 2**30
print(f"{os.cpu_count()} cores, {memory_gib:.0f} GiB, Python {platform.python_version()}. All data is synthetic.")
for name in chosen:
    print(f"\n{name}", flush=True)
    PARTS[name]()
