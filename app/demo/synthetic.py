"""The raw material of the demo: a clock, weather-like noise, and a way to import tables."""

import io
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


def wander(rng: np.random.Generator, count: int, memory_steps: float) -> Floats:
    """Noise with a deviation of 1 that forgets its past over about `memory_steps`."""
    kernel = np.exp(-np.arange(int(6 * memory_steps) + 1) / memory_steps)
    return np.convolve(rng.normal(size=count + len(kernel) - 1), kernel / np.sqrt((kernel**2).sum()), "valid")


def hours_of_day(instants_us: Ints) -> Floats:
    return CLOCK.walls_us(instants_us) % DAY_US / HOUR_US


def bump(hours: Floats, centre: float, width: float) -> Floats:
    distance = (hours - centre + 12) % 24 - 12
    return np.exp(-((distance / width) ** 2))


def stamps(instants_us: Ints) -> pl.Series:
    return pl.Series(CLOCK.walls_us(instants_us)).cast(pl.Datetime("us"))


def import_table(ctx: Context, name: str, *parts: Mapping[str, Any]) -> None:
    table = pl.concat([pl.DataFrame(dict(part)) for part in parts], how="diagonal").fill_nan(None)
    content = table.write_csv(float_precision=3, datetime_format="%Y-%m-%d %H:%M").encode()
    imports.import_file(ctx, ImportOptions(filename=f"synthetic-{name}.csv"), Upload(io.BytesIO(content)))
