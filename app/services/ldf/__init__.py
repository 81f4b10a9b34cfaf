"""Load distribution factors (LDFs): each node's share of its area's net load, learnt from snapshots of the loads.

The mathematics is in `app.calc.ldf`, and docs/methods/ldf.md explains it. This package loads, locks and stores.

- A snapshot is posted to `snapshots`, or imported. `intake` classifies it, `snapshot_pipeline` screens and applies it,
  `store` and `state` save the result, and `workings` is the response. `history` reads stored snapshots back.
- `current` reads the factors for a forecast, with `factor_warnings`. `adaptive` and `adaptive_shares` serve the
  adaptive method. `backtests` and `scoring` measure both methods.
- The operator edits `overrides`, `transfers`, the `calendar` and the `input_tables`.
- A change to the past needs a replay. `replay` takes the lock, `replay_engine` plans and saves, and `replay_pass`
  processes the `arrivals` since one of the `checkpoints`, with their `past_settings`, and gathers `revised_flags`.

Terms:

- A *cell* is one day type and hour of a table. An array over nodes is indexed by the node's *position*.
- An *instant* is the time that a snapshot is of. An *arrival* is one row of `snapshots`, so a correction is a second
  arrival for the same instant. A snapshot is *late* if it is no newer than the last applied one.
- A node's *base MW* is the load that its factor is calculated from: measured for a real-time node, and estimated for an
  estimated one.
- A *replay* recalculates the factors from stored snapshots in order of arrival, each with the settings of its time. A
  *rebuild* replays them all in time order, with today's settings.
- A *permanent* transfer has no end. It is *absorbed* once it has been written into every cell.
- A *mark* is a five-minute boundary of the clock. An *origin* is the mark that a forecast is made from.

An edit that a replay must see also stores a version row. `ctx.record_clock.add` timestamps that row and adds it to the
session.
"""
