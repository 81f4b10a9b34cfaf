"""Types for the fields that the compliance models share. Each carries its description for the OpenAPI document.

Clauses are those of the WESM's forecast accuracy standards, Issue 1.0.
"""

from datetime import datetime
from typing import Annotated

from pydantic import Field

from app.calc.compliance.formulas import ExclusionReason, Status, Technology
from app.calc.compliance.options import ErrorBase, UnsubmittedRule

ComplianceYear = Annotated[
    int,
    Field(
        description="The compliance year. 2025 runs from 26 December 2024 to the end of 25 December 2025 (clause "
        "4.1.2)."
    ),
]
BillingPeriodName = Annotated[
    str, Field(description="The billing period. `2025-06` runs from 26 May to the end of 25 June.")
]
ThroughPeriod = Annotated[
    str | None,
    Field(description="The last billing period that is covered, such as `2025-06`. Null means the whole year."),
]
UnitName = Annotated[str | None, Field(description="The unit's name. Null if it has none.")]
AnsweringOwner = Annotated[
    str, Field(description="The code of the unit's owner on the period's last day, who answers for the whole period.")
]
UnitTechnology = Annotated[
    Technology,
    Field(description="The type of plant, which decides the accuracy limits. `run_of_river` is run-of-river hydro."),
]
VerdictStatus = Annotated[
    Status,
    Field(
        description="`compliant` if MAPE and Perc95 are both below their limits, and otherwise `non_compliant` "
        "(clause 4.1.1). `no_data` if no interval was used."
    ),
]
MapePct = Annotated[
    float | None,
    Field(
        description="MAPE: the mean of the used intervals' absolute errors, in % of the standard's error base, which "
        "is installed capacity by default (clause 4.2.1). Null if no interval was used."
    ),
]
Perc95Pct = Annotated[
    float | None,
    Field(
        description="Perc95: the 95th percentile of the used intervals' absolute errors, in %, at rank 0.95 x (N + 1) "
        "as in the NIST method (clause 4.2.2). Null if no interval was used."
    ),
]
MapeLimitPct = Annotated[float, Field(description="The limit that MAPE must be below, in % (clause 4.1.1).")]
Perc95LimitPct = Annotated[float, Field(description="The limit that Perc95 must be below, in % (clause 4.1.1).")]
CoveragePct = Annotated[
    float | None,
    Field(description="Used intervals as a percentage of the used and the missing ones. Null if there are neither."),
]
Sanctionable = Annotated[
    bool,
    Field(
        description="Whether a failure can be sanctioned. False if the period's last day is in a transition period "
        "(clause 4.5.2)."
    ),
]
Provisional = Annotated[
    bool, Field(description="Whether the verdict may still change. `provisional_reasons` says why.")
]
RuleVersion = Annotated[str, Field(description="The market manual and issue that the calculation follows.")]
RegisteredWithinPeriod = Annotated[
    datetime | None,
    Field(description="When the unit's registration began, if that is within the period. Otherwise null."),
]
RetiredWithinPeriod = Annotated[
    datetime | None,
    Field(description="When the unit's registration ended, if that is within the period. Otherwise null."),
]
ErrorBaseOption = Annotated[
    ErrorBase,
    Field(
        description="What an interval's error is a percentage of. `installed_capacity` is the energy at installed "
        "capacity, as in clause 4.2.3. `max_metered_day` and `max_metered_billing_period` are the largest "
        "metered quantity of the interval's day or billing period."
    ),
]
UnsubmittedOption = Annotated[
    UnsubmittedRule,
    Field(
        description="How an interval counts that has a meter reading but no projected output. With `leave_out` it is "
        "missing, with `zero` it is used with a projected output of 0, and with `full_error` it is used "
        "with an error of 100%."
    ),
]
ExclusionGround = Annotated[
    ExclusionReason,
    Field(
        description="The ground under clause 4.3.1. `dispatch_restricted`: (a) the dispatch target was below the "
        "projected output. `operator_restricted`: (b) the System Operator restricted the output. "
        "`market_intervention`: (c) the market was suspended or intervened in. `outage`: (d) an outage "
        "derated the unit. `natural_calamity`: (e) a calamity hindered the forecast."
    ),
]
