"""One module per job: load, calculate, store, audit. Every function runs inside its caller's transaction."""
