"""Judge a must dispatch unit's projections against the WESM's forecast accuracy standards.

- `formulas` has the manual's rules, and `options` the alternatives that a standard may choose.
- `intervals` sorts each interval into excluded, missing or used, and gives its error.
- `errors` accumulates the errors into a verdict, and `tallies` adds the counts that go with one.
- `provisional_checks` finds the weak data that makes a verdict provisional.
- `inferred_windows` finds grounds for exclusion in the market's reports.
- `headroom` (early warning) and `bias` are our own figures.

An *error* is a forecast error: the gap between projected and metered energy, in percent of a base such as capacity.
"""
