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


def white_noise(name: str, steps: Ints) -> Floats:
    """The same name and step always give the same draw, so a feed can go on from where its history ends."""
    blocks = range(int(steps[0]) // BLOCK_STEPS, int(steps[-1]) // BLOCK_STEPS + 1)
    draws = [np.random.default_rng([zlib.crc32(name.encode()), block]).normal(size=BLOCK_STEPS) for block in blocks]
    return np.asarray(np.concatenate(draws)[steps - blocks[0] * BLOCK_STEPS])


def correlated_noise(name: str, steps: Ints, memory_steps: float) -> Floats:
    """For consecutive steps, noise with a deviation of 1 that forgets its past over about `memory_steps`."""
    kernel = np.exp(-np.arange(int(6 * memory_steps) + 1) / memory_steps)
    white = white_noise(name, np.arange(steps[0] - len(kernel) + 1, steps[-1] + 1))
    return np.convolve(white, kernel / np.sqrt((kernel**2).sum()), "valid")


def hours_of_day(instants_us: Ints) -> Floats:
    return CLOCK.wall_times_us(instants_us) % DAY_US / HOUR_US


def daily_peak(hours: Floats, centre: float, width: float) -> Floats:
    distance = (hours - centre + 12) % 24 - 12
    return np.exp(-((distance / width) ** 2))


def local_timestamps(instants_us: Ints) -> pl.Series:
    return pl.Series(CLOCK.wall_times_us(instants_us)).cast(pl.Datetime("us"))


def import_table(ctx: Context, name: str, *parts: Mapping[str, Any]) -> None:
    table = pl.concat([pl.DataFrame(dict(part)) for part in parts], how="diagonal").fill_nan(None)
    content = table.write_csv(float_precision=3, datetime_format="%Y-%m-%d %H:%M").encode()
    import_csv(ctx, name, content)


def import_csv(ctx: Context, name: str, content: bytes) -> None:
    """Import a file of the demo's, as an upload of it would be."""
    options = ImportOptions(filename=f"synthetic-{name}.csv")
    imports.store_file(ctx, imports.parse_file(ctx.settings, ctx.caller, options, Upload(io.BytesIO(content))))
