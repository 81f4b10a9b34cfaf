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


@dataclass(frozen=True)
class Plant:
    code: str
    area: str
    technology: Technology
    capacity_mw: float
    error_share: float
    """The deviation of its forecast error, as a share of capacity."""
    interval_minutes: int = 60
    is_new: bool = False
    """It was commissioned at the end of last year."""
    withholds_above_share: float = 1
    """It sends no projection where its error would be above this share of capacity."""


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
    return compliance_year_of(CLOCK.to_local(ctx.now()).date())


def load_plants(ctx: Context) -> None:
    for code, name in PARTICIPANTS.items():
        participants.put(ctx, code, ParticipantIn(name=f"{name} (synthetic)"))
    # From the start of last year, so that there is always a whole year to report on.
    first_day, end_day = compliance_year_dates(current_year(ctx) - 1)
    projections, meters = [], []
    for plant in PLANTS:
        start_us = CLOCK.midnight_us(end_day - timedelta(days=30) if plant.is_new else first_day)
        units.put(
            ctx,
            plant.code,
            UnitIn(
                name=f"{plant.code.replace('_', ' ').title()} (synthetic)",
                area=plant.area,
                participant=OWNER_BY_TECHNOLOGY[plant.technology],
                technology=plant.technology,
                installed_capacity_mw=plant.capacity_mw,
                interval_minutes=plant.interval_minutes,
                registered_from=CLOCK.to_local(start_us),
            ),
        )
        projected, metered = generate_readings(plant, start_us, ctx.now_us())
        projections.append(projected)
        meters.append(metered)
    import_table(ctx, "projections", *projections)
    import_table(ctx, "unit-meters", *meters)

    last_year = current_year(ctx) - 1
    units.put_owner(ctx, "HYDRO_2", date(last_year, 7, 1), OwnerIn(participant="SUNCO", reason="Sold (synthetic)"))

    today = CLOCK.to_local(ctx.now()).replace(hour=0, minute=0, second=0, microsecond=0)
    for days_ago, days, scope in (
        (40, 3, {"unit": "WIND_2", "reason": "outage", "note": "Transformer repair (synthetic)"}),
        (95, 2, {"area": "CENTRAL", "reason": "natural_calamity", "note": "Typhoon (synthetic)"}),
        (420, 1, {"area": "NORTH", "reason": "market_intervention", "note": "Market suspended (synthetic)"}),
    ):
        start = today - timedelta(days=days_ago)
        exclusions.create(
            ctx, ExclusionIn.model_validate(scope | {"start": start, "end": start + timedelta(days=days)})
        )


def generate_readings(plant: Plant, start_us: int, now_us: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """Its projections from `start_us` until some hours ahead, and its meters until now."""
    grid, per_hour = CLOCK.grid(plant.interval_minutes), 60 // plant.interval_minutes
    slots = grid.slots_within(start_us - grid.step_us, now_us + PROJECTED_AHEAD_US)
    ends_us, steps = grid.starts_us(slots) + grid.step_us, np.arange(slots.start, slots.stop)

    def drift(of: str, hours: int) -> Floats:
        return correlated_noise(f"{plant.code} {of}", steps, hours * per_hour)

    ceiling, level = _availability(plant.technology, ends_us, drift("weather", 12))
    projected_mw = plant.capacity_mw * ceiling * level
    initial_mw = np.append(np.nan, projected_mw[:-1])
    error_mw = plant.capacity_mw * ceiling * plant.error_share * drift("error", 2)
    output_mw = np.clip((initial_mw + projected_mw) / 2 + error_mw, 0, plant.capacity_mw)

    restricted = drift("restrictions", 3) > 2.2
    target_mw = np.where(restricted, projected_mw / 2, projected_mw)
    metered_mwh = np.where(restricted, np.minimum(output_mw, target_mw), output_mw) / per_hour
    metered_mwh[(drift("meter faults", 12) > 2.6) | (ends_us > now_us)] = np.nan
    projected_mw[
        np.abs((initial_mw + projected_mw) / 2 - output_mw) > plant.withholds_above_share * plant.capacity_mw
    ] = np.nan
    is_to_come = ends_us - grid.step_us > now_us
    initial_mw[is_to_come] = target_mw[is_to_come] = np.nan
    keys = {"unit": plant.code, "interval_end": local_timestamps(ends_us)}
    projections = {
        "initial_loading_mw": initial_mw,
        "projected_output_mw": projected_mw,
        "dispatch_target_mw": target_mw,
    }
    return keys | projections, keys | {"metered_mwh": metered_mwh}


def _availability(technology: Technology, ends_us: Ints, weather: Floats) -> tuple[Floats, Floats]:
    """The share of capacity that is possible at all, and the share of that which the weather allows."""
    if technology == "solar":
        return np.clip(np.sin((hours_of_day(ends_us) - 6) / 12 * np.pi), 0, None), np.clip(
            0.65 + 0.15 * weather, 0.1, 1
        )
    return np.ones(len(ends_us)), np.clip(0.5 + (0.22 if technology == "wind" else 0.1) * weather, 0.02, 0.98)
