"""Work out the periods that a study covers, and read its screened inputs over them."""

from typing import Any

import numpy as np

from app.calc.base.arrays import Floats, Ints, Mask, fill_missing
from app.calc.compliance.intervals import summed_meters_mwh
from app.calc.studies.histograms import Histogram
from app.db.models import Area
from app.db.readings.series import SeriesCatalogue
from app.errors import InsufficientDataError, InvalidInputError, join_names
from app.remedies import Wording, sentence
from app.schemas.base.kinds import READING_KINDS
from app.schemas.screening.flags import Flag
from app.schemas.studies.periods import Bin, StudyIn
from app.services.base.context import Context
from app.services.screening.flag_messages import limit_flags, warnings_from_flags
from app.services.screening.periods import screened_periods
from app.services.screening.series import ScreenedSeries

_WITHOUT_PADDING = slice(1, -1)
"""The part of a `StudyPeriods` array that is within the requested range."""


class StudyPeriods:
    """The periods of one study, and a reader of their inputs that records what screening found.

    Call `read` for each input, then `complete_mask`, then `common_result_fields`. Every array is padded with one more
    period at each end, since the paper averages neighbours. `complete_mask` leaves the padding out.

    The periods' length is the request's `interval_minutes`, or else that of the range's readings of `kind`.
    """

    def __init__(self, ctx: Context, area: Area, body: StudyIn, kind: str) -> None:
        self.ctx = ctx
        self.area = area
        self.catalogue = SeriesCatalogue(ctx.session, [area], ["generation", "energy_balances"])
        self.range_us = ctx.checked_range_us(area.clock, body.start, body.end)
        self.grid = area.clock.grid(body.interval_minutes or self._stored_interval_minutes(kind))
        requested_slots = self.grid.slots_starting_in(*self.range_us)
        self.slots = range(requested_slots.start - 1, requested_slots.stop + 1)

        # Each call of `read` adds to all of these.
        self.input_revision = 0
        self.flags: list[Flag] = []
        self.is_set_aside = np.zeros(len(self.slots), bool)
        self._value_count_by_field: dict[str, int] = {}
        self._screened_by_kind_and_minutes: dict[tuple[str, int], dict[str, ScreenedSeries]] = {}

    @property
    def period_hours(self) -> float:
        """The length of one period, by which MWh are divided to give MW."""
        return self.grid.minutes / 60

    @property
    def starts_us(self) -> Ints:
        """The instant at which each period begins, including the padding."""
        return self.grid.starts_us(self.slots)

    @property
    def period_count(self) -> int:
        """The number of periods in the requested range, without the padding."""
        return len(self.slots) - 2

    @property
    def set_aside_count(self) -> int:
        """The number of periods in the requested range in which screening set aside one of the inputs read so far."""
        return int(self.is_set_aside[_WITHOUT_PADDING].sum())

    def read(self, kind: str, field: str, *, blank_is_zero: bool = False) -> Floats:
        """Return one input's screened value in each period, or NaN where it is missing or was set aside.

        Energy that is not stored at the study's own length is summed from shorter intervals, the longest first. Such a
        sum needs all its parts, unless `blank_is_zero`, when it needs only one.
        """
        values = np.full(len(self.slots), np.nan)
        is_in_range = np.zeros(len(self.slots), bool)
        is_in_range[_WITHOUT_PADDING] = True
        for minutes in self._lengths_to_read(kind):
            series = self._screened_series(kind, minutes)[field]
            is_unfilled = np.isnan(values)
            # `parts` has a row for each period, and a column for each of the stored intervals within it.
            parts = series.values.reshape(len(values), -1)
            parts_per_period = parts.shape[1]

            # Screening's findings matter only in the periods that no longer interval has already filled.
            is_needed_part = np.repeat(is_unfilled & is_in_range, parts_per_period)
            self.flags += series.flags(series.ends_us[is_needed_part])
            # A flow that was set aside is not known to be zero, so its period is left out even with `blank_is_zero`.
            is_part_set_aside = np.isnan(series.values) & ~np.isnan(series.as_sent.values)
            self.is_set_aside |= is_part_set_aside.reshape(parts.shape).any(axis=1) & is_unfilled

            if blank_is_zero:
                is_all_blank = np.isnan(parts).all(axis=1, keepdims=True)
                parts = np.where(is_all_blank, np.nan, fill_missing(parts, 0))
            values = np.where(is_unfilled, summed_meters_mwh(parts.ravel(), parts_per_period), values)
            self.input_revision = max(self.input_revision, series.as_sent.latest_revision)
        self._value_count_by_field[field] = int(np.isfinite(values[_WITHOUT_PADDING]).sum())
        return values

    def complete_mask(self, *inputs: Floats, min_periods: int = 1, hint: str | None = None) -> Mask:
        """Tell which periods of the requested range have all these inputs, and no reading that was set aside.

        Raises InsufficientDataError if there are fewer than `min_periods`. `hint` is a further sentence for that error.
        """
        # A sum is NaN wherever any of its terms is.
        is_complete: Mask = ~np.isnan(sum(inputs)) & ~self.is_set_aside
        is_complete[[0, -1]] = False  # The padding.
        complete_count = is_complete.sum()
        if complete_count < min_periods:
            stored = ", ".join(f"{count:,} have {field}" for field, count in self._value_count_by_field.items())
            cause = (
                f"The study needs {min_periods} or more periods with every input, and has {complete_count}. Of the "
                f"range's {self.period_count:,} periods of {self.grid.minutes} minutes, {stored}."
            )
            if hint:
                cause += f" {hint}"
            raise InsufficientDataError(cause, "Import what is missing.")
        return is_complete

    def interval_fields(self, start_us: int) -> dict[str, Any]:
        """Return the local start and end of the period that begins at this instant, as fields of a result."""
        clock = self.area.clock
        return {
            "interval_start": clock.to_local(start_us),
            "interval_end": clock.to_local(start_us + self.grid.step_us),
        }

    def common_result_fields(self, is_complete: Mask, study_warnings: list[str]) -> dict[str, Any]:
        """Return the fields of `StudyOut` that every study has: the counts of periods, the flags and the warnings."""
        used_count = int(is_complete.sum())
        missing_count = self.period_count - used_count
        left_out_counts = {
            "that lack an input": missing_count - self.set_aside_count,
            "with a reading that was set aside": self.set_aside_count,
        }
        left_out_warnings = [
            f"Periods {which} are left out: {count:,} of the range."
            for which, count in left_out_counts.items()
            if count
        ]
        return {
            "area_name": self.area.name,
            "interval_minutes": self.grid.minutes,
            "periods": used_count,
            "periods_missing": missing_count,
            "input_revision": self.input_revision,
            "flags": limit_flags(self.flags),
            "warnings": left_out_warnings + study_warnings + warnings_from_flags(self.flags),
        }

    def _lengths_to_read(self, kind: str) -> list[int]:
        """Return the lengths, in minutes, that can supply a period, longest first. Only energy can be summed."""
        if not READING_KINDS[kind].is_energy:
            return [self.grid.minutes]
        stored_lengths = self.catalogue.interval_lengths(self.area, kind)
        return sorted((minutes for minutes in stored_lengths if self.grid.minutes % minutes == 0), reverse=True)

    def _screened_series(self, kind: str, minutes: int) -> dict[str, ScreenedSeries]:
        """Return every field of one kind and interval length over the padded range, screening them only once."""
        key = (kind, minutes)
        if key not in self._screened_by_kind_and_minutes:
            grid = self.area.clock.grid(minutes)
            slots = grid.slots_within(self.grid.start_us(self.slots.start), self.grid.start_us(self.slots.stop))
            screened = screened_periods(self.ctx, self.catalogue, self.area, kind, grid, slots)
            self._screened_by_kind_and_minutes[key] = screened
        return self._screened_by_kind_and_minutes[key]

    def _stored_interval_minutes(self, kind: str) -> int:
        """Return the one interval length at which the range has readings of this kind, or else refuse the request."""

        def has_values(minutes: int) -> bool:
            grid = self.area.clock.grid(minutes)
            slots = grid.slots_starting_in(*self.range_us)
            return any(
                np.isfinite(self.catalogue.read_slots(self.area, kind, field, grid, slots).values).any()
                for field in READING_KINDS[kind].fields
            )

        lengths = [minutes for minutes in self.catalogue.interval_lengths(self.area, kind) if has_values(minutes)]
        return require_single_interval_length(self.area, kind, sorted(lengths))


def require_single_interval_length(area: Area, kind: str, lengths: list[int]) -> int:
    """Return the only one of the interval lengths, in minutes, at which a range has readings of this kind.

    Raises InsufficientDataError if there is none, and InvalidInputError if there are several.
    """
    readings = Wording(api=kind, command=kind, console=kind.replace("_", " "))
    if not lengths:
        raise InsufficientDataError(
            sentence(f"Area {area.code} has no ", readings, " in the range."), "Import them, or choose another range."
        )
    if len(lengths) > 1:
        # Only the API lets a caller choose the length.
        change_range = "Choose a range that has only one of those lengths."
        raise InvalidInputError(
            sentence("The range has ", readings, f" of {join_names(lengths)} minutes."),
            Wording(api="Choose one with interval_minutes.", command=change_range, console=change_range),
            type="required",
            field="interval_minutes",
        )
    return lengths[0]


def histogram_bins(histogram: Histogram) -> list[Bin]:
    """Return a histogram's bins in the API's form. Each includes its upper edge, and not its lower."""
    edges_and_counts = zip(histogram.upper_edges.tolist(), histogram.counts.tolist(), strict=True)
    return [
        Bin(above=round(upper_edge - histogram.width, 9), up_to=upper_edge, periods=count)
        for upper_edge, count in edges_and_counts
    ]
