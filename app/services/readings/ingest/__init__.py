"""Check an upload's typed rows and store them as one revision. Start at `pipeline.ingest`, which calls the rest.

Tables that are not readings go to `records` (nodes, units, exclusions) and `market_reports`. Readings go through these
steps, which `loader` runs for one owner at a time. Each step works on whole columns.

1. Whose rows are they? `owners` finds and locks the areas and units, with `unknown_codes`, `new_nodes` and `totals`.
2. When are they for? `timing` decides, with `wall_times`, `periods`, `interval_lengths` and `snapshot_skew`.
   `time_chunks` first divides the rows if there are too many to hold at once.
3. May they be stored? See `permissions`, and `nominations` for rival projections.
4. Do they look right? `cells` refuses conflicting duplicates. `suspected_errors`, `node_meter_checks` and `reissues`
   only warn.
5. `cells` writes them, along with `meter_replacement` and `stand_ins`. `summaries` keeps what later steps need, such
   as `screening_warnings`.

A *row store* has all of an upload's rows of one layout, and a *batch* is some of those in memory. A *role* is what a
column means, such as `node` or `interval_end`. A *group* is one owner's rows of one kind and length of interval.
A *fault* refuses the whole upload, and a *warning* does not. Both are gathered in `Findings`, by `staged_findings`.
"""
