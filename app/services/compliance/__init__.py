"""Judge units' forecast accuracy against the standards, and keep the claims, notices and reports that go with that.

A verdict is made in four steps:

1. `scopes` fixes what is judged: one unit over one period, with its registration and the limits from `standards`.
2. `inputs` loads that scope's readings and approved exclusion windows, as arrays with one value for each interval.
3. `year_to_date` adds the intervals up into a tally, by the formulas of `app.calc.compliance`.
4. `verdicts` turns the tally into the API's answer, and `headroom` adds the outlook for the rest of the year.

Two caches save steps 2 and 3. `cached_results` holds finished answers in memory. `running_year` and `cached_tallies`
hold the totals of a running year's closed days in the database.

The other modules are:

- Views of the same intervals: `analysis`, `breakdown`, `days`, `unit_output` and `impact`.
- Records that people file: `exclusions`, `inferred_exclusions`, `notices` and `evidence`, with `visibility`.
- Reports: `drafts` and `report_content` compose one, `reports` stores it, and `report_inputs` tells when it is stale.
- Billing periods: `billing_periods` marks them final or locked, and `locks` enforces a lock.

A "slot" is an interval's number on its `IntervalGrid`. An "index" is a position in the arrays loaded for some slots.
Clause numbers are those of the WESM manual that docs/methods/compliance.md names.
"""
