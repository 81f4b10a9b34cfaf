"""Load distribution factors (LDFs): each node's share of its area's net load. See docs/methods/ldf.md.

The WESM method. `formulas` is Appendix F of the manual, `day_types` its cells, and `overrides` its manual override.
Where the manual is silent, the choices are Nodecast's own, and chiefly in `fallbacks`. A snapshot passes through:

1. `snapshot_screening`, which sets faulty loads aside;
2. `running_table`, which allows for events and `transfers`;
3. `table`, which calculates and holds the factors under the area's `settings`.

The adaptive method (docs/methods/adaptive.md) forecasts the shares instead. `adaptive` fits and predicts from the
history in `shares`, with the inputs in `share_features`. At a slow `cadence` it adds those in `slow_cadence_features`,
which are made from `residuals`. `past_days` finds comparable days.

Unless a docstring says otherwise, an array runs over the area's nodes, and a node is its position in that array.
"""
