"""Findings as flags, and flags as warnings."""

from collections import Counter
from collections.abc import Sequence

from app.calc.base.arrays import none_if_nan
from app.calc.base.clock import MINUTE_US
from app.calc.screening.faults import Fault, Finding
from app.db.models import Area
from app.errors import join_names
from app.schemas.screening.flags import Flag, Quality, ScreenedKind

MAX_FLAGS_PER_RESPONSE = 200
MAX_DETAILED_WARNINGS = 3
FAULT_DESCRIPTIONS: dict[Fault, str] = {
    "error_code": "is an error code",
    "spike": "is a spike",
    "dropout": "is a dropout",
    "flipped_sign": "has its sign flipped",
    "frozen": "is frozen",
    "jump": "is a large jump",
    "imbalance": "does not balance with the nodes' loads",
    "future": "was sent before its time had come",
    "rejected": "was rejected by an operator",
}


def flag_from_finding(
    area: Area,
    kind: ScreenedKind,
    field: str,
    finding: Finding,
    time_us: int,
    *,
    minutes: int = 0,
    node: str | None = None,
    substitutes: bool | None = None,
    stand_in: float | None = None,
) -> Flag:
    """`time_us` is an instant, or with `minutes` an interval's end. `substitutes` is by default the area's setting."""
    moment, set_aside = (
        area.clock.to_local(time_us),
        finding.contradicted and (area.substitutes_bad_readings if substitutes is None else substitutes),
    )
    return Flag(
        area=area.code,
        kind=kind,
        field=field,
        node=node,
        timestamp=None if minutes else moment,
        interval_start=area.clock.to_local(time_us - minutes * MINUTE_US) if minutes else None,
        interval_end=moment if minutes else None,
        value=finding.value,
        fault=finding.fault,
        contradicted=finding.contradicted,
        set_aside=set_aside,
        expected=none_if_nan(finding.expected),
        stand_in=stand_in if set_aside else None,
    )


def limit_flags(flags: Sequence[Flag]) -> list[Flag]:
    """As many as an answer holds, in time order. The contradicted and the latest go first."""
    chosen = sorted(flags, key=lambda flag: (flag.contradicted, flag.time))[-MAX_FLAGS_PER_RESPONSE:]
    return sorted(chosen, key=lambda flag: flag.time)


def quality_from_flags(flags: Sequence[Flag], *, degraded: bool = False) -> Quality:
    if degraded or any(flag.contradicted and not flag.set_aside for flag in flags):
        return "degraded"
    return "flagged" if flags else "sound"


def warnings_from_flags(flags: Sequence[Flag]) -> list[str]:
    """A sentence for each of a few flags, and one for the rest."""
    ordered = sorted(flags, key=lambda flag: (flag.contradicted, flag.time), reverse=True)
    warnings, rest = [_sentence(flag) for flag in ordered[:MAX_DETAILED_WARNINGS]], ordered[MAX_DETAILED_WARNINGS:]
    if rest:
        counts = Counter(flag.fault.replace("_", " ") for flag in rest)
        by_fault = join_names(f"{fault}: {count:,}" for fault, count in counts.most_common())
        warnings.append(
            f"Of {len(rest):,} more flagged readings ({by_fault}), "
            f"{sum(flag.set_aside for flag in rest):,} were set aside. GET /v1/areas/{rest[0].area}/flags lists them."
        )
    return warnings


def _sentence(flag: Flag) -> str:
    owner = f"node {flag.node}" if flag.node else flag.area
    when = f"{'at' if flag.timestamp else 'for the interval ending'} {flag.time.isoformat()}"
    fault = (
        "does not balance"
        if flag.fault == "imbalance" and flag.field != "actual_demand_mw"
        else FAULT_DESCRIPTIONS[flag.fault]
    )
    if flag.set_aside:
        outcome = "It was set aside" + ("." if flag.stand_in is None else f", and {flag.stand_in:,.6g} stood in.")
    elif flag.contradicted:
        outcome = "It was used all the same, since the area's screening is flag."
    else:
        outcome = "It was used, since nothing shows it to be false."
    return f"The {flag.field} of {owner} {when}, {flag.value:,.10g}, {fault}. {outcome}"
