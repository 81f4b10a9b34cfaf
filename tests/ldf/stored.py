"""What is derived from an area's snapshots, as the database holds it."""

import numpy as np
from sqlalchemy import text

from app.services.ldf.state import unpack_memory


def rows(api, area, columns, table):
    query = f"SELECT {columns} FROM {table} WHERE area_id = (SELECT id FROM areas WHERE code = :area) ORDER BY 1"
    with api.backend.engine.connect() as connection:
        return [tuple(row) for row in connection.execute(text(query), {"area": area})]


def derived(api, area):
    """To the last bit. Transfers go by their place among the area's own, so that two areas can be compared."""
    places = {number: place for place, (number,) in enumerate(rows(api, area, "id", "load_transfers"))}
    cells = rows(api, area, "100 * day_type + hour, snapshot_at, factors", "ldf_cells")
    found = {
        "cells": [(cell, at, _known(factors)) for cell, at, factors in cells],
        "flags": rows(api, area, "instant_us, flags", "snapshot_flags"),
    }
    for _, facts, arrays, memory, progress in rows(
        api, area, "area_id, facts, arrays, screening_memory, progress", "ldf_states"
    ):
        facts["absorbed"] = sorted([places[number], *moved] for number, *moved in facts["absorbed"])
        if passing := facts.get("passing"):
            passing["shown"] = [[places[number], since_us] for number, since_us in passing["shown"]]
            passing["denied"] = [places[number] for number in passing["denied"]]
        found |= {"facts": facts, "progress": progress}
        found["arrays"] = list(map(_known, np.frombuffer(arrays, ">f8").reshape(len(facts["arrays"]), -1)))
        found["memory"] = _known(unpack_memory(memory, len(rows(api, area, "id", "nodes"))).to_array())
    return found


def _known(values):
    return {place: float(value) for place, value in enumerate(values) if not np.isnan(value)}
