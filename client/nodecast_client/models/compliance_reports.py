# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Compliance reports: models."""

import datetime as dt
from typing import Literal

from nodecast_client.base import Model
from nodecast_client.models.common import (
    BillingPeriodFigures,
    CapacityChange,
    ComplianceOut,
    ErrorBin,
    Figures,
    IntervalCounts,
    MissingRange,
)


class LimitsIn(Model):
    """The two accuracy limits of one technology. A unit complies if it is below both."""

    mape_limit_pct: float
    """The limit that MAPE must be below, in % (clause 4.1.1)."""
    perc95_limit_pct: float
    """The limit that Perc95 must be below, in % (clause 4.1.1)."""


class Signatory(Model):
    """One person who is to sign a report."""

    role: str
    """The caption of the signature, such as `Approved by`."""
    name: str | None = None
    """The person's name. Null leaves it to be filled in by hand."""
    title: str | None = None
    """The person's job title. Null leaves it to be filled in by hand."""


class InputChange(Model):
    """What has changed in one unit's inputs since a report was issued."""

    unit: str
    """The unit's code."""
    causes: list[
        Literal["readings", "exclusions", "registration", "standards", "unit_added", "unit_removed", "time_passed"]
        | str
    ]
    """What changed: the unit's `readings`, its approved `exclusions`, its `registration` (such as capacity or
    owner), or the `standards` and transition periods. `unit_added` and `unit_removed`: the unit has entered or
    left the report. `time_passed`, only between editions: more intervals have ended.
    """


class Tally(Model):
    """How many of a group of units have each verdict."""

    units: int
    """How many units there are: the sum of the other three counts."""
    compliant: int
    """How many units are below both limits."""
    non_compliant: int
    """How many units are at or above either limit."""
    no_data: int
    """How many units have no used interval."""


class ReportWindow(Model):
    """An approved exclusion, as it stood when the report was made."""

    id: int
    """The exclusion's id."""
    unit: str | None = None
    """The unit's code. Null if the window covers a whole area."""
    area: str | None = None
    """The code of the area whose units are all covered. Null if the window is for one unit."""
    start: dt.datetime
    """When the window starts."""
    end: dt.datetime
    """When the window ends."""
    reason: (
        Literal["dispatch_restricted", "operator_restricted", "market_intervention", "outage", "natural_calamity"] | str
    )
    """The ground under clause 4.3.1. `dispatch_restricted`: (a) the dispatch target was below the projected output.
    `operator_restricted`: (b) the System Operator restricted the output. `market_intervention`: (c) the market
    was suspended or intervened in. `outage`: (d) an outage derated the unit. `natural_calamity`: (e) a calamity
    hindered the forecast.
    """
    filed_by: str
    """The name of the key that filed the exclusion."""
    approved_by: str
    """The name of the key that approved it."""
    approved_at: dt.datetime
    """When it was approved."""


class Spread(Model):
    """The range of MAPE or Perc95 over the units that have a value. The quartiles use the NIST method."""

    lowest_pct: float
    """The best unit's value, in %."""
    lower_quartile_pct: float
    """The 25th percentile of the units' values, in %."""
    median_pct: float
    """The median of the units' values, in %."""
    upper_quartile_pct: float
    """The 75th percentile of the units' values, in %."""
    highest_pct: float
    """The worst unit's value, in %."""


class Proposal(Model):
    """Proposed limits for one technology, and how its units would fare. Units without data are not counted."""

    mape_limit_pct: float
    """The limit that MAPE must be below, in % (clause 4.1.1)."""
    perc95_limit_pct: float
    """The limit that Perc95 must be below, in % (clause 4.1.1)."""
    would_pass: int
    """How many units are below both proposed limits."""
    would_fail: int
    """How many units are at or above either proposed limit."""


class PublicListing(Model):
    """A published report without its content. No key is needed to read it."""

    kind: Literal["annual", "monthly", "review", "end_of_transition"] | str
    """`annual` (clause 4.4.1), `monthly` (4.4.2), `review` of the standards (4.4.3), or `end_of_transition` (4.5.3)."""
    year: int
    """The compliance year. 2025 runs from 26 December 2024 to the end of 25 December 2025 (clause 4.1.2)."""
    through: str | None = None
    """The last billing period that is covered, such as `2025-06`. Null means the whole year."""
    area: str | None = None
    """The code of the area whose units are reported. Null if the report covers every area."""
    edition: int
    """The edition's number, from 1, among the reports of the same kind, period and area."""
    supersedes_id: int | None = None
    """The id of the previous edition. Null for a first edition."""
    published_at: dt.datetime | None = None
    """When the report's summary was made public. Null if it is not published."""
    id: int
    """The report's id."""
    created_at: dt.datetime
    """When the report was issued."""
    superseded_by_id: int | None = None
    """The id of the next edition that is also published. Null if there is none."""
    stale: bool
    """Whether any unit's inputs have changed since the report was issued."""


class PublicUnit(Model):
    """One unit's verdict in a published report."""

    mape_limit_pct: float
    """The limit that MAPE must be below, in % (clause 4.1.1)."""
    perc95_limit_pct: float
    """The limit that Perc95 must be below, in % (clause 4.1.1)."""
    unit: str
    """The unit's code."""
    name: str | None = None
    """The unit's name. Null if it has none."""
    participant: str
    """The code of the unit's owner on the period's last day, who answers for the whole period."""
    technology: Literal["solar", "wind", "run_of_river"] | str
    """The type of plant, which decides the accuracy limits. `run_of_river` is run-of-river hydro."""
    status: Literal["compliant", "non_compliant", "no_data"] | str
    """`compliant` if MAPE and Perc95 are both below their limits, and otherwise `non_compliant` (clause 4.1.1).
    `no_data` if no interval was used.
    """
    mape_pct: float | None = None
    """MAPE: the mean of the used intervals' absolute errors, in % of the standard's error base, which is installed
    capacity by default (clause 4.2.1). Null if no interval was used.
    """
    perc95_pct: float | None = None
    """Perc95: the 95th percentile of the used intervals' absolute errors, in %, at rank 0.95 x (N + 1) as in the
    NIST method (clause 4.2.2). Null if no interval was used.
    """
    sanctionable: bool
    """Whether a failure can be sanctioned. False if the period's last day is in a transition period (clause 4.5.2)."""
    provisional: bool
    """Whether the verdict may still change. `provisional_reasons` says why."""
    participant_name: str | None = None
    """The owner's name. Null in a report that release 1.0.0 issued."""
    capacities: list[CapacityChange] = []
    """The installed capacity on the period's first day, and each change within it. Empty in a report that release
    1.0.0 issued.
    """
    error_base: Literal["installed_capacity", "max_metered_day", "max_metered_billing_period"] | str = (
        "installed_capacity"
    )
    """What an interval's error is a percentage of. `installed_capacity` is the energy at installed capacity, as in
    clause 4.2.3. `max_metered_day` and `max_metered_billing_period` are the largest metered quantity of the
    interval's day or billing period.
    """
    unsubmitted: Literal["leave_out", "zero", "full_error"] | str = "leave_out"
    """How an interval counts that has a meter reading but no projected output. With `leave_out` it is missing, with
    `zero` it is used with a projected output of 0, and with `full_error` it is used with an error of 100%.
    """
    registered_from: dt.datetime | None = None
    """When the unit's registration began, if that is within the period. Otherwise null."""
    retired_at: dt.datetime | None = None
    """When the unit's registration ended, if that is within the period. Otherwise null."""
    coverage_pct: float | None = None
    """Used intervals as a percentage of the used and the missing ones. Null if there are neither."""
    intervals: IntervalCounts
    """How many intervals the figures rest on, and how many were left out."""
    provisional_reasons: list[
        Literal[
            "year_running",
            "part_year",
            "low_coverage",
            "depends_on_missing",
            "suspect_readings",
            "doubtful_restrictions",
            "stand_ins",
        ]
        | str
    ]
    """Why the verdict may still change. `year_running`: the year has not ended. `part_year`: the period stops before
    the year's end. `low_coverage`: coverage is below the service's minimum, 95% by default. `depends_on_missing`:
    the missing intervals could reverse the verdict. `suspect_readings`: a reading is implausible or arrived
    early. `doubtful_restrictions`: the unit could fail without its doubtful restrictions. `stand_ins`: dispatch
    targets stand in for some projections.
    """
    depends_on_missing: bool | None = None
    """Whether errors of 100%, or of 0, in the missing intervals would reverse the verdict. Null in a report that
    release 1.0.0 issued.
    """
    stale: bool
    """Whether the unit's inputs have changed since the report was issued, so that the verdict may no longer hold."""


class Letter(Model):
    """A report's sender, recipient and signatories."""

    issuer: str
    """The organisation that issues the report."""
    addressee: str
    """Those to whom the report is addressed."""
    signatories: list[Signatory]
    """The people who are to sign the report."""


class ReportSummary(Model):
    """An issued compliance report without its content, and whether it is still current."""

    id: int
    """The record's id."""
    created_at: dt.datetime
    """When the record was created."""
    created_by: str
    """The name of the key that created the record, or of the part of Nodecast that did."""
    kind: Literal["annual", "monthly", "review", "end_of_transition"] | str
    """`annual` (clause 4.4.1), `monthly` (4.4.2), `review` of the standards (4.4.3), or `end_of_transition` (4.5.3)."""
    year: int
    """The compliance year. 2025 runs from 26 December 2024 to the end of 25 December 2025 (clause 4.1.2)."""
    through: str | None = None
    """The last billing period that is covered, such as `2025-06`. Null means the whole year."""
    area: str | None = None
    """The code of the area whose units are reported. Null if the report covers every area."""
    edition: int
    """The edition's number, from 1, among the reports of the same kind, period and area."""
    supersedes_id: int | None = None
    """The id of the previous edition. Null for a first edition."""
    published_at: dt.datetime | None = None
    """When the report's summary was made public. Null if it is not published."""
    superseded_by_id: int | None = None
    """The id of the next edition. Null if this is the latest."""
    stale: bool
    """Whether the report's inputs have changed since it was issued. The report itself never changes."""
    stale_because: list[InputChange]
    """The units whose inputs have changed, and how. Empty unless the report is stale."""


class TechnologySummary(Model):
    """The limits, verdicts and errors of all the reported units of one technology."""

    mape_limit_pct: float
    """The limit that MAPE must be below, in % (clause 4.1.1)."""
    perc95_limit_pct: float
    """The limit that Perc95 must be below, in % (clause 4.1.1)."""
    units: int
    """How many units there are: the sum of the other three counts."""
    compliant: int
    """How many units are below both limits."""
    non_compliant: int
    """How many units are at or above either limit."""
    no_data: int
    """How many units have no used interval."""
    technology: Literal["solar", "wind", "run_of_river"] | str
    """The type of plant, which decides the accuracy limits. `run_of_river` is run-of-river hydro."""
    mape: Spread | None = None
    """The spread of the units' MAPE. Null if no unit has data."""
    perc95: Spread | None = None
    """The spread of the units' Perc95. Null if no unit has data."""
    distribution: list[ErrorBin]
    """A histogram of all these units' errors together."""
    proposal: Proposal | None = None
    """The outcome under the proposed limits. Null if none were proposed for this technology."""


class UnitChange(Model):
    """How one unit's result differs from that in the previous edition of a report."""

    unit: str
    """The unit's code."""
    causes: list[
        Literal["readings", "exclusions", "registration", "standards", "unit_added", "unit_removed", "time_passed"]
        | str
    ]
    """What changed: the unit's `readings`, its approved `exclusions`, its `registration` (such as capacity or
    owner), or the `standards` and transition periods. `unit_added` and `unit_removed`: the unit has entered or
    left the report. `time_passed`, only between editions: more intervals have ended.
    """
    before: Figures | None = None
    """The figures in the previous edition. Null if the unit was not in it."""
    after: Figures | None = None
    """The figures in this edition. Null if the unit is not in it."""


class UnitDetail(Model):
    """The trend, distribution, gaps and exclusions behind one unit's verdict in a report."""

    unit: str
    """The unit's code."""
    monthly: list[BillingPeriodFigures]
    """The figures of each billing period, in order."""
    distribution: list[ErrorBin]
    """A histogram of the used intervals' errors, in bins of 3 percentage points."""
    missing_ranges: list[MissingRange]
    """The 20 longest ranges of missing intervals, in time order."""
    missing_range_count: int
    """How many ranges of missing intervals there are in all."""
    exclusion_ids: list[int]
    """The ids of the approved exclusions that touch the period."""


class PublicReport(Model):
    """The public summary of a compliance report. Notes, trends, gaps and exclusion windows are left out."""

    kind: Literal["annual", "monthly", "review", "end_of_transition"] | str
    """`annual` (clause 4.4.1), `monthly` (4.4.2), `review` of the standards (4.4.3), or `end_of_transition` (4.5.3)."""
    year: int
    """The compliance year. 2025 runs from 26 December 2024 to the end of 25 December 2025 (clause 4.1.2)."""
    through: str | None = None
    """The last billing period that is covered, such as `2025-06`. Null means the whole year."""
    area: str | None = None
    """The code of the area whose units are reported. Null if the report covers every area."""
    edition: int
    """The edition's number, from 1, among the reports of the same kind, period and area."""
    supersedes_id: int | None = None
    """The id of the previous edition. Null for a first edition."""
    published_at: dt.datetime | None = None
    """When the report's summary was made public. Null if it is not published."""
    id: int
    """The report's id."""
    created_at: dt.datetime
    """When the report was issued."""
    superseded_by_id: int | None = None
    """The id of the next edition that is also published. Null if there is none."""
    stale: bool
    """Whether any unit's inputs have changed since the report was issued."""
    first_day: dt.date
    """The first day that the report covers."""
    last_day: dt.date
    """The last day that the report covers."""
    due_date: dt.date | None = None
    """When the report is due: 25 February for an annual report (clause 4.4.1), or the transition's last day (clause
    4.5.3). Null for the other kinds.
    """
    rule_version: str
    """The market manual and issue that the calculation follows."""
    provisional: bool
    """Whether any unit's verdict is provisional."""
    fleet: Tally
    """The counts of verdicts over all the reported units."""
    technologies: list[TechnologySummary]
    """A summary for each technology that has a unit in the report."""
    issuer: str | None = None
    """The organisation that issued the report. Null in a report that release 1.0.0 issued."""
    units: list[PublicUnit]
    """Each unit's verdict."""


class ReportOut(Model):
    """An issued compliance report, with its frozen content and whether it is still current."""

    id: int
    """The record's id."""
    created_at: dt.datetime
    """When the record was created."""
    created_by: str
    """The name of the key that created the record, or of the part of Nodecast that did."""
    kind: Literal["annual", "monthly", "review", "end_of_transition"] | str
    """`annual` (clause 4.4.1), `monthly` (4.4.2), `review` of the standards (4.4.3), or `end_of_transition` (4.5.3)."""
    year: int
    """The compliance year. 2025 runs from 26 December 2024 to the end of 25 December 2025 (clause 4.1.2)."""
    through: str | None = None
    """The last billing period that is covered, such as `2025-06`. Null means the whole year."""
    area: str | None = None
    """The code of the area whose units are reported. Null if the report covers every area."""
    edition: int
    """The edition's number, from 1, among the reports of the same kind, period and area."""
    supersedes_id: int | None = None
    """The id of the previous edition. Null for a first edition."""
    published_at: dt.datetime | None = None
    """When the report's summary was made public. Null if it is not published."""
    superseded_by_id: int | None = None
    """The id of the next edition. Null if this is the latest."""
    stale: bool
    """Whether the report's inputs have changed since it was issued. The report itself never changes."""
    stale_because: list[InputChange]
    """The units whose inputs have changed, and how. Empty unless the report is stale."""
    first_day: dt.date
    """The first day that the report covers."""
    last_day: dt.date
    """The last day that the report covers."""
    due_date: dt.date | None = None
    """When the report is due: 25 February for an annual report (clause 4.4.1), or the transition's last day (clause
    4.5.3). Null for the other kinds.
    """
    rule_version: str
    """The market manual and issue that the calculation follows."""
    provisional: bool
    """Whether any unit's verdict is provisional."""
    fleet: Tally
    """The counts of verdicts over all the reported units."""
    technologies: list[TechnologySummary]
    """A summary for each technology that has a unit in the report."""
    software_version: str
    """The release of Nodecast that calculated the report."""
    input_revision: int
    """The latest revision among the readings that were used. A revision is one write of readings."""
    billing_final: bool
    """Whether the last billing period that the report covers had been marked final."""
    note: str | None = None
    """The issuer's note. Null if there is none, and in a participant's copy."""
    units: list[ComplianceOut]
    """Each unit's verdict."""
    details: list[UnitDetail]
    """Each unit's trend, gaps and exclusions, in the order of `units`."""
    changes: list[UnitChange]
    """The units whose inputs or figures differ from the previous edition's. Empty for a first edition."""
    letter: Letter | None = None
    """The sender, recipient and signatories. Null in a report that release 1.0.0 issued."""
    participants: dict[str, str] = {}
    """The owners' names, by code. Empty in a report that release 1.0.0 issued."""
    exclusions: list[ReportWindow] = []
    """The approved exclusions that touch the period. Empty in a report that release 1.0.0 issued."""
    own_units_only: bool
    """True for a participant's copy, whose units and totals cover only that participant's own units."""


class ReportDraft(Model):
    """What a compliance report would say if it were issued now. A draft has no id, and supersedes nothing."""

    kind: Literal["annual", "monthly", "review", "end_of_transition"] | str
    """`annual` (clause 4.4.1), `monthly` (4.4.2), `review` of the standards (4.4.3), or `end_of_transition` (4.5.3)."""
    year: int
    """The compliance year. 2025 runs from 26 December 2024 to the end of 25 December 2025 (clause 4.1.2)."""
    through: str | None = None
    """The last billing period that is covered, such as `2025-06`. Null means the whole year."""
    area: str | None = None
    """The code of the area whose units are reported. Null if the report covers every area."""
    edition: int
    """The edition's number, from 1, among the reports of the same kind, period and area."""
    supersedes_id: int | None = None
    """The id of the previous edition. Null for a first edition."""
    published_at: dt.datetime | None = None
    """When the report's summary was made public. Null if it is not published."""
    first_day: dt.date
    """The first day that the report covers."""
    last_day: dt.date
    """The last day that the report covers."""
    due_date: dt.date | None = None
    """When the report is due: 25 February for an annual report (clause 4.4.1), or the transition's last day (clause
    4.5.3). Null for the other kinds.
    """
    rule_version: str
    """The market manual and issue that the calculation follows."""
    provisional: bool
    """Whether any unit's verdict is provisional."""
    fleet: Tally
    """The counts of verdicts over all the reported units."""
    technologies: list[TechnologySummary]
    """A summary for each technology that has a unit in the report."""
    software_version: str
    """The release of Nodecast that calculated the report."""
    input_revision: int
    """The latest revision among the readings that were used. A revision is one write of readings."""
    billing_final: bool
    """Whether the last billing period that the report covers had been marked final."""
    note: str | None = None
    """The issuer's note. Null if there is none, and in a participant's copy."""
    units: list[ComplianceOut]
    """Each unit's verdict."""
    details: list[UnitDetail]
    """Each unit's trend, gaps and exclusions, in the order of `units`."""
    changes: list[UnitChange]
    """The units whose inputs or figures differ from the previous edition's. Empty for a first edition."""
    letter: Letter | None = None
    """The sender, recipient and signatories. Null in a report that release 1.0.0 issued."""
    participants: dict[str, str] = {}
    """The owners' names, by code. Empty in a report that release 1.0.0 issued."""
    exclusions: list[ReportWindow] = []
    """The approved exclusions that touch the period. Empty in a report that release 1.0.0 issued."""
    created_at: dt.datetime
    """When the draft was made."""
    created_by: str
    """The name of the key that asked for the draft."""
