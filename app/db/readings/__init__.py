"""The append-only store of readings. Services read it through `reading`, and write it through `writing`."""
