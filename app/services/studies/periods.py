"""The periods that a study covers, and its inputs over them."""

from typing import Any

import numpy as np

from app.calc.base.arrays import Floats, Ints, Mask, fill_missing
from app.calc.compliance.intervals import summed_meters_mwh
from app.calc.studies.histograms import Histogram
from app.db.models import Area
from app.db.readings.series import SeriesCatalogue
from app.errors import InsufficientDataError, InvalidInputError, join_names
from app.schemas.base.kinds import READING_KINDS
from app.schemas.screening.flags import Flag
from app.schemas.studies.periods import Bin, StudyIn
from app.services.base.context import Context
from app.services.screening.flag_messages import limit_flags, warnings_from_flags
from app.services.screening.periods import screened_periods
from app.services.screening.series import ScreenedSeries


class StudyPeriods:
    """Arrays have one period more at each end, since the paper averages neighbours. `chosen` leaves those out."""

    def __init__(self, ctx: Context, area: Area, body: StudyIn, kind: str) -> None:
        self.area, self.catalogue = area, SeriesCatalogue(ctx.session, [area], ["generation", "energy_balances"])
        self.range_us = ctx.checked_range_us(area.clock, body.start, body.end)
        self.grid = area.clock.grid(body.interval_minutes or self._only_length(kind))
        wanted = self.grid.slots_starting_in(*self.range_us)
        self.slots = range(wanted.start - 1, wanted.stop + 1)
        self.ctx, self.input_revision, self.flags = ctx, 0, list[Flag]()
        self._screened: dict[tuple[str, int], dict[str, ScreenedSeries]] = {}
        self.is_set_aside = np.zeros(len(self.slots), bool)
        self._counts: dict[str, int] = {}

    @property
    def period_hours(self) -> float:
        return self.grid.minutes / 60

    @property
    def starts_us(self) -> Ints:
        return self.grid.starts_us(self.slots)

    def read(self, kind: str, field: str, *, blank_is_zero: bool = False) -> Floats:
        """Energy at a finer step is summed, if there is none at the study's own.

        With `blank_is_zero`, a period that has only some of its parts is their sum.
        """
        values = np.full(len(self.slots), np.nan)
        finer = [m for m in self.catalogue.interval_lengths(self.area, kind) if self.grid.minutes % m == 0]
        for minutes in sorted(finer, reverse=True) if READING_KINDS[kind].is_energy else [self.grid.minutes]:
            grid = self.area.clock.grid(minutes)
            slots = grid.slots_within(self.grid.start_us(self.slots.start), self.grid.start_us(self.slots.stop))
            if (kind, minutes) not in self._screened:
                self._screened[kind, minutes] = screened_periods(self.ctx, self.catalogue, self.area, kind, grid, slots)
            found = self._screened[kind, minutes][field]
            parts = found.values.reshape(len(values), -1)
            # A flow that was set aside is not known to be no flow.
            spoilt = (np.isnan(found.values) & ~np.isnan(found.as_sent.values)).reshape(parts.shape).any(axis=1)
            unread = np.repeat(
                np.isnan(values) & np.isin(np.arange(len(values)), (0, len(values) - 1), invert=True), parts.shape[1]
            )
            self.flags += found.flags(found.ends_us[unread])
            self.is_set_aside |= spoilt & np.isnan(values)
            if blank_is_zero:
                parts = np.where(np.isnan(parts).all(axis=1, keepdims=True), np.nan, fill_missing(parts, 0))
            values = np.where(np.isnan(values), summed_meters_mwh(parts.ravel(), parts.shape[1]), values)
            self.input_revision = max(self.input_revision, found.as_sent.latest_revision)
        self._counts[field] = int(np.isfinite(values[1:-1]).sum())
        return values

    def complete_mask(self, *inputs: Floats, least: int = 1, hint: str = "") -> Mask:
        """The periods in the range that have all of these."""
        complete: Mask = ~np.isnan(sum(inputs)) & ~self.is_set_aside
        complete[[0, -1]] = False
        if complete.sum() < least:
            stored = ", ".join(f"{count:,} have {field}" for field, count in self._counts.items())
            raise InsufficientDataError(
                f"The study needs {least} or more periods with every input, and has {complete.sum()}. Of the range's "
                f"{len(self.slots) - 2:,} periods of {self.grid.minutes} minutes, {stored}. "
                f"{hint}Import what is missing."
            )
        return complete

    def interval_fields(self, start_us: int) -> dict[str, Any]:
        local = self.area.clock.to_local
        return {"interval_start": local(start_us), "interval_end": local(start_us + self.grid.step_us)}

    def common_result_fields(self, chosen: Mask, warnings: list[str]) -> dict[str, Any]:
        """What every study reports."""
        missing = len(self.slots) - 2 - int(chosen.sum())
        spoilt = int(self.is_set_aside[1:-1].sum())
        counts = {"that lack an input": missing - spoilt, "with a reading that was set aside": spoilt}
        return {
            "area_name": self.area.name,
            "interval_minutes": self.grid.minutes,
            "periods": int(chosen.sum()),
            "periods_missing": missing,
            "input_revision": self.input_revision,
            "flags": limit_flags(self.flags),
            "warnings": [f"Periods {why} are left out: {n:,} of the range." for why, n in counts.items() if n]
            + warnings
            + warnings_from_flags(self.flags),
        }

    def _only_length(self, kind: str) -> int:
        def has_values(minutes: int) -> bool:
            grid = self.area.clock.grid(minutes)
            slots = grid.slots_starting_in(*self.range_us)
            return any(
                np.isfinite(self.catalogue.read_slots(self.area, kind, f, grid, slots).values).any()
                for f in READING_KINDS[kind].fields
            )

        return require_single_interval_length(
            self.area, kind, sorted(filter(has_values, self.catalogue.interval_lengths(self.area, kind)))
        )


def require_single_interval_length(area: Area, kind: str, lengths: list[int]) -> int:
    if not lengths:
        raise InsufficientDataError(
            f"Area {area.code} has no {kind} in the range. Import them, or choose another range."
        )
    if len(lengths) > 1:
        raise InvalidInputError(
            f"The range has {kind} of {join_names(lengths)} minutes. Choose one with interval_minutes."
        )
    return lengths[0]


def histogram_bins(histogram: Histogram) -> list[Bin]:
    pairs = zip(histogram.upper_edges.tolist(), histogram.counts.tolist(), strict=True)
    return [Bin(above=round(edge - histogram.width, 9), up_to=edge, periods=count) for edge, count in pairs]
