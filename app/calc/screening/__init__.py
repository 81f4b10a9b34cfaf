"""Judge readings before any calculation uses them. No market document defines this, so all of it is our choice.

Most surprising readings are true. A *suspect* reading is flagged, but still used. A *contradicted* reading conflicts
with other evidence, and callers set it aside. A *trusted* reading is any that is not contradicted, and a quantity's
*level* is its last trusted reading. A parameter named `decisions` holds an `OperatorDecision` for each reading.

- `faults` names the faults, and has the tests that need no history.
- `series` screens one quantity over time, such as an area's demand.
- `nodes` screens a snapshot, using `memory`, `node_comparison` and `balance`. `excepted` and `excursions` build on it.
- `losses` screens the periods of an energy balance.
- `events` finds the readings that are true but untypical.
"""
