"""Read stored readings for a calculation, without the faulty ones, and report those as flags.

The rules are in `app.calc.screening`, which gives a *finding* for each doubtful reading. A *flag* is a finding as the
API shows it. A *suspect* reading is unusual but is used. A *contradicted* one cannot be true, and is *set aside* (not
used) unless the area's `screening` is "flag". A *stand-in* is the value used in its place.

- `series`, `periods`, `meters` and `losses` each screen one kind of reading when it is read, and store nothing.
- Snapshots are screened as they arrive, in `app.services.ldf`, and `stored_flags` keeps their flags.
- `balances` and `snapshot_demand` derive an area's demand from its generation, imports and exports.
- `operator_decisions` reads the operator's decisions and events. They are written in `app.services.upkeep`, since they
  also change the factors.
- `flags` lists the flags of every kind, and `flag_messages` words them.
"""
