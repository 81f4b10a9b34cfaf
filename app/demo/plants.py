"""The demo's dozen must dispatch units, some of which forecast badly enough to fail."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np

from app.calc.base.arrays import Floats, Ints
from app.calc.base.clock import HOUR_US
from app.calc.compliance.formulas import Technology, compliance_year_dates, compliance_year_of
from app.demo.synthetic import CLOCK, correlated_noise, hours_of_day, import_table, local_timestamps
from app.schemas.compliance.exclusions import ExclusionIn
from app.schemas.registry.units import OwnerIn, ParticipantIn, UnitIn
from app.services.base.context import Context
from app.services.compliance import exclusions
from app.services.registry import participants, units

PARTICIPANTS = {"SUNCO": "Sun Company", "WINDCO": "Wind Company", "RIVERCO": "River Company"}
OWNER_BY_TECHNOLOGY: dict[Technology, str] = {"solar": "SUNCO", "wind": "WINDCO", "run_of_river": "RIVERCO"}
PROJECTED_AHEAD_US = 3 * HOUR_US
RESTRICTION_THRESHOLD = 2.2
METER_FAULT_THRESHOLD = 2.6
"""A unit is restricted, or its meter is silent, while a noise is above its threshold, in standard deviations."""


@dataclass(frozen=True)
class Plant:
    """One synthetic unit: its registration, and how well it forecasts."""

    code: str
    area: str
    technology: Technology
    capacity_mw: float
    error_share: float
    """The standard deviation of the forecast error, as a share of capacity. A solar error scales with daylight."""
    interval_minutes: int = 60
    is_new: bool = False
    """Whether the unit was commissioned only 30 days before the end of last year."""
    withholds_above_share: float = 1
    """The unit sends no projection where its error would be above this share of capacity."""


PLANTS = (
    Plant("SOLAR_1", "NORTH", "solar", 120, 0.10, interval_minutes=5, is_new=True),
    Plant("SOLAR_2", "NORTH", "solar", 60, 0.16),
    Plant("SOLAR_3", "CENTRAL", "solar", 132, 0.48),
    Plant("SOLAR_4", "SOUTH", "solar", 25, 0.27, withholds_above_share=0.39),
    Plant("WIND_1", "NORTH", "wind", 150, 0.08),
    Plant("WIND_2", "NORTH", "wind", 81, 0.15),
    Plant("WIND_3", "CENTRAL", "wind", 54, 0.20),
    Plant("WIND_4", "CENTRAL", "wind", 36, 0.30),
    Plant("HYDRO_1", "NORTH", "run_of_river", 70, 0.04),
    Plant("HYDRO_2", "SOUTH", "run_of_river", 42, 0.07),
    Plant("HYDRO_3", "SOUTH", "run_of_river", 14, 0.13),
    Plant("HYDRO_4", "CENTRAL", "run_of_river", 8, 0.10),
)


def current_year(ctx: Context) -> int:
    """Return the compliance year that is running. From 26 December, that is the next calendar year."""
    return compliance_year_of(CLOCK.to_local(ctx.now()).date())


def load_plants(ctx: Context) -> None:
    """Register the participants and units, import the units' readings, and add a sale and some past exclusions."""
    for code, name in PARTICIPANTS.items():
        participants.put(ctx, code, ParticipantIn(name=f"{name} (synthetic)"))
    # Readings begin with last year, so that there is always a whole year to report on.
    first_day, end_day = compliance_year_dates(current_year(ctx) - 1)
    projections = []
    meters = []
    for plant in PLANTS:
        start_us = CLOCK.midnight_us(end_day - timedelta(days=30) if plant.is_new else first_day)
        _register_unit(ctx, plant, start_us)
        plant_projections, plant_meters = generate_readings(plant, start_us, ctx.now_us())
        projections.append(plant_projections)
        meters.append(plant_meters)
    import_table(ctx, "projections", *projections)
    import_table(ctx, "unit-meters", *meters)

    last_year = current_year(ctx) - 1
    units.put_owner(ctx, "HYDRO_2", date(last_year, 7, 1), OwnerIn(participant="SUNCO", reason="Sold (synthetic)"))
    _create_past_exclusions(ctx)


def _register_unit(ctx: Context, plant: Plant, start_us: int) -> None:
    unit = UnitIn(
        name=f"{plant.code.replace('_', ' ').title()} (synthetic)",
        area=plant.area,
        participant=OWNER_BY_TECHNOLOGY[plant.technology],
        technology=plant.technology,
        installed_capacity_mw=plant.capacity_mw,
        interval_minutes=plant.interval_minutes,
        registered_from=CLOCK.to_local(start_us),
    )
    units.put(ctx, plant.code, unit)


def _create_past_exclusions(ctx: Context) -> None:
    today = CLOCK.to_local(ctx.now()).replace(hour=0, minute=0, second=0, microsecond=0)
    for days_ago, length_days, fields in (
        (40, 3, {"unit": "WIND_2", "reason": "outage", "note": "Transformer repair (synthetic)"}),
        (95, 2, {"area": "CENTRAL", "reason": "natural_calamity", "note": "Typhoon (synthetic)"}),
        (420, 1, {"area": "NORTH", "reason": "market_intervention", "note": "Market suspended (synthetic)"}),
    ):
        start = today - timedelta(days=days_ago)
        end = start + timedelta(days=length_days)
        exclusions.create(ctx, ExclusionIn.model_validate(fields | {"start": start, "end": end}))


def generate_readings(plant: Plant, start_us: int, now_us: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return a unit's projections and its meters from `start_us`, each as columns for `import_table`.

    Projections run to `PROJECTED_AHEAD_US` after `now_us`, and meters to `now_us`. NaN is a reading that is not sent.
    """
    grid = CLOCK.grid(plant.interval_minutes)
    intervals_per_hour = 60 // plant.interval_minutes
    # One interval more at the start gives the next one its initial loading.
    slots = grid.slots_within(start_us - grid.step_us, now_us + PROJECTED_AHEAD_US)
    ends_us = grid.starts_us(slots) + grid.step_us
    steps = np.arange(slots.start, slots.stop)

    def noise(name: str, *, memory_hours: int) -> Floats:
        """Return this unit's own noise of the given name, for each interval."""
        return correlated_noise(f"{plant.code} {name}", steps, memory_hours * intervals_per_hour)

    possible_share, weather_share = _availability(plant.technology, ends_us, noise("weather", memory_hours=12))
    projected_mw = plant.capacity_mw * possible_share * weather_share
    initial_mw = np.append(np.nan, projected_mw[:-1])
    mean_projected_mw = (initial_mw + projected_mw) / 2
    error_mw = plant.capacity_mw * possible_share * plant.error_share * noise("error", memory_hours=2)
    output_mw = np.clip(mean_projected_mw + error_mw, 0, plant.capacity_mw)

    is_restricted = noise("restrictions", memory_hours=3) > RESTRICTION_THRESHOLD
    target_mw = np.where(is_restricted, projected_mw / 2, projected_mw)
    metered_mwh = np.where(is_restricted, np.minimum(output_mw, target_mw), output_mw) / intervals_per_hour

    is_meter_faulty = noise("meter faults", memory_hours=12) > METER_FAULT_THRESHOLD
    metered_mwh[is_meter_faulty | (ends_us > now_us)] = np.nan
    is_withheld = np.abs(mean_projected_mw - output_mw) > plant.withholds_above_share * plant.capacity_mw
    projected_mw[is_withheld] = np.nan
    starts_in_future = ends_us - grid.step_us > now_us
    initial_mw[starts_in_future] = np.nan
    target_mw[starts_in_future] = np.nan

    key_columns = {"unit": plant.code, "interval_end": local_timestamps(ends_us)}
    projections = {
        "initial_loading_mw": initial_mw,
        "projected_output_mw": projected_mw,
        "dispatch_target_mw": target_mw,
    }
    return key_columns | projections, key_columns | {"metered_mwh": metered_mwh}


def _availability(technology: Technology, ends_us: Ints, weather: Floats) -> tuple[Floats, Floats]:
    """Return the share of capacity that is possible at all, and the share of that which the weather allows."""
    if technology == "solar":
        # The sun is up from 06:00 to 18:00.
        daylight_share = np.clip(np.sin((hours_of_day(ends_us) - 6) / 12 * np.pi), 0, None)
        return daylight_share, np.clip(0.65 + 0.15 * weather, 0.1, 1)
    variability = 0.22 if technology == "wind" else 0.1
    return np.ones(len(ends_us)), np.clip(0.5 + variability * weather, 0.02, 0.98)
