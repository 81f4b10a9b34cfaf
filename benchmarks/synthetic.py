"""Synthetic readings of market size."""

from datetime import datetime, timedelta

import numpy as np
import polars as pl

from app.calc.base.arrays import Floats

STEP = timedelta(minutes=5)
PER_DAY = 288
YEAR = 2025
CAPACITY_MW = 100


def marks(first: datetime, count: int) -> pl.Series:
    return pl.datetime_range(first, first + (count - 1) * STEP, STEP, eager=True)


def unit_year(numbers: range) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Projections and meters of a compliance year. One interval in fifty is restricted."""
    rng, ends = np.random.default_rng(numbers.start), marks(datetime(YEAR - 1, 12, 26) + STEP, 365 * PER_DAY)
    keys = pl.DataFrame({"unit": [f"U{k:03}" for k in numbers]}).join(ends.to_frame("interval_end"), how="cross")
    initial_mw = rng.uniform(10, 90, keys.height)
    projected_mw = (initial_mw + rng.normal(0, 2, keys.height)).round(2)
    projections = keys.with_columns(
        initial_loading_mw=initial_mw.round(2),
        projected_output_mw=projected_mw,
        dispatch_target_mw=np.where(rng.random(keys.height) < 0.02, 5, projected_mw),
    )
    return projections, keys.with_columns(metered_mwh=((projected_mw + rng.normal(0, 5, keys.height)) / 12).round(3))


def node_codes(count: int) -> list[str]:
    return [f"NODE_{k:05}" for k in range(count)]


def node_loads_mw(steps: range, node_count: int) -> Floats:
    """Step by node. Each node peaks at its own time of day."""
    angles = np.array(steps)[:, None] * 2 * np.pi / PER_DAY + np.arange(node_count)
    noise = np.random.default_rng(abs(steps.start)).normal(0, 0.05, angles.shape)
    return np.asarray((5 + np.sin(angles) + noise).round(3))


def node_table(origin: datetime, steps: range, node_count: int) -> pl.DataFrame:
    loads = pl.DataFrame(node_loads_mw(steps, node_count), schema=node_codes(node_count), orient="row")
    return loads.insert_column(0, marks(origin + steps.start * STEP, len(steps)).alias("timestamp"))


def demand_table(first: datetime, count: int, seed: int = 0) -> pl.DataFrame:
    rng = np.random.default_rng(seed)
    wander = np.convolve(rng.normal(size=count + 59), np.hanning(60), "valid")
    demand_mw = 7500 + 1500 * np.sin(np.arange(count) * 2 * np.pi / PER_DAY) + 40 * wander + rng.normal(0, 15, count)
    return pl.DataFrame({"interval_end": marks(first, count), "demand_mw": demand_mw.round(1)})
