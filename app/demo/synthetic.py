"""The raw material of the demo: a clock, weather-like noise, and a way to import tables."""

import io
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from app.calc.base.arrays import Floats, Ints
from app.calc.base.clock import DAY_US, HOUR_US, MarketClock
from app.schemas.readings.imports import ImportOptions
from app.services.base.context import Context
from app.services.base.uploads import Upload
from app.services.readings import imports

CLOCK = MarketClock("Asia/Manila")
BLOCK_STEPS = 4096
"""How many consecutive steps of noise are drawn from one seed."""


def white_noise(name: str, steps: Ints) -> Floats:
    """Return an independent standard normal draw for each of some ascending step numbers.

    The same name and step always give the same draw, so a feed can go on from where its history ends.
    """
    first_block = int(steps[0]) // BLOCK_STEPS
    last_block = int(steps[-1]) // BLOCK_STEPS
    name_seed = zlib.crc32(name.encode())
    draws = []
    for block in range(first_block, last_block + 1):
        rng = np.random.default_rng([name_seed, block])
        draws.append(rng.normal(size=BLOCK_STEPS))
    return np.asarray(np.concatenate(draws)[steps - first_block * BLOCK_STEPS])


def correlated_noise(name: str, steps: Ints, memory_steps: float) -> Floats:
    """Return noise for consecutive steps, with a standard deviation of 1, that drifts over about `memory_steps`."""
    # Each value is a sum of the white noise before it, with weights that decay, cut off after six time constants.
    weights = np.exp(-np.arange(int(6 * memory_steps) + 1) / memory_steps)
    white = white_noise(name, np.arange(steps[0] - len(weights) + 1, steps[-1] + 1))
    unit_variance_weights = weights / np.sqrt((weights**2).sum())
    return np.convolve(white, unit_variance_weights, "valid")


def hours_of_day(instants_us: Ints) -> Floats:
    """Return each instant's time of day on the demo's clock, in hours: 13.5 is 13:30."""
    return CLOCK.wall_times_us(instants_us) % DAY_US / HOUR_US


def daily_peak(hours: Floats, centre: float, width: float) -> Floats:
    """Return a bell curve over the day that is 1 at the hour `centre`, and 1/e at `width` hours from it."""
    distance = (hours - centre + 12) % 24 - 12  # The shorter way round the clock, from -12 to 12 hours.
    return np.exp(-((distance / width) ** 2))


def local_timestamps(instants_us: Ints) -> pl.Series:
    """Return the instants as a column of times on the demo's clock, with no zone, as a user's file would have."""
    return pl.Series(CLOCK.wall_times_us(instants_us)).cast(pl.Datetime("us"))


def import_table(ctx: Context, name: str, *parts: Mapping[str, Any]) -> None:
    """Stack the parts into one CSV file and import it. `name` only names the file, since its columns show its kind.

    Each part maps a column's name to an array, or to one value for all its rows. NaN becomes an empty cell.
    """
    frames = [pl.DataFrame(dict(part)) for part in parts]
    table = pl.concat(frames, how="diagonal").fill_nan(None)
    content = table.write_csv(float_precision=3, datetime_format="%Y-%m-%d %H:%M").encode()
    import_csv(ctx, name, content)


def import_csv(ctx: Context, name: str, content: bytes) -> None:
    """Import a file of the demo's, as an upload of it would be."""
    options = ImportOptions(filename=f"synthetic-{name}.csv")
    parsed = imports.parse_file(ctx.settings, ctx.caller, options, Upload(io.BytesIO(content)))
    imports.store_file(ctx, parsed)
