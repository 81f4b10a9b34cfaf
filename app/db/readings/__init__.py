"""The append-only store of readings. `reading` and `writing` are the only ways in and out."""
