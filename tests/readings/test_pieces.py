"""However a file is cut into pieces, spans and rounds, it must be answered as if it had been read at once."""

import gzip
import io
from datetime import datetime

import numpy as np
import polars as pl
import pytest

from app.formats import text
from app.formats.cells.encoders import TextEncoder
from app.formats.containers import binary, delimited, spill
from app.formats.tables import row_store
from app.services.readings.ingest import loader, time_chunks
from tests.readings import samples
from tests.readings.support import by_node, markets, values
from tests.support import HOUR, register_unit, table

FIRST = datetime(2024, 3, 11, 1)
LONG = "unit,interval_end,metered_mwh"


def hours(count, first=FIRST, form="%Y-%m-%d %H:%M"):
    return [(first + k * HOUR).strftime(form) for k in range(count)]


def meters(changes=None, form="%Y-%m-%d %H:%M", cell=lambda k: 10 + k % 7):
    """Two units in time order. `changes` replaces whole rows, by their index."""
    rows = [[unit, end, cell(k)] for k, end in enumerate(hours(60, form=form)) for unit in ("WIND", "SUN")]
    return table(LONG, [(changes or {}).get(k, row) for k, row in enumerate(rows)])


def wide(header, cells, count=100, first=FIRST, step=1):
    return table(header, [[end, *cells(k)] for k, end in enumerate(hours(count, first))][::step])


def autumn():
    """New York's clock goes back on the second day."""
    ends = hours(90, datetime(2024, 11, 1, 20))
    ends.insert(ends.index("2024-11-03 01:00"), "2024-11-03 01:00")
    return table("interval_end,A,B", [[end, 5 + k % 3, 9 - k % 4] for k, end in enumerate(ends)])


def swapped():
    days = [datetime(2024, 3, 9) + k * HOUR for k in range(1, 150)]
    forms = ["%Y-%d-%m %H:%M" if day.day <= 12 else "%d/%m/%Y %H:%M" for day in days]
    return table(LONG, [["SUN", day.strftime(form), 5 + day.hour] for day, form in zip(days, forms, strict=True)])


def parquet():
    file, content = io.BytesIO(), meters({7: ["SUN", "2024-03-11 04:00", -9999]}, cell=lambda k: k % 7 + 0.5)
    pl.read_csv(content.encode(), try_parse_dates=True).write_parquet(file)
    return file.getvalue()


NODES = {"area": "MNL", "kind": "node_meters", "unknown": "register"}
TIMES = hours(60)
FILES = {
    "only late dates tell their order": (meters(form="%m/%d/%Y %I:%M:%S %p"), {}, 200),
    "no date tells its order": (meters(form="%m/%d/%Y %H:%M").replace("/13/", "/10/"), {}, 422),
    "swapped dates": (swapped(), {}, 200),
    "a late decimal comma": (meters(cell=lambda k: "1.234" if k < 50 else '"1,5"'), {}, 200),
    "a late thousands separator": (meters(cell=lambda k: "1.5" if k < 50 else '"1,234"'), {}, 200),
    "no number tells its mark": (meters(cell=lambda k: 7 if k < 50 else '"1,234"'), {}, 422),
    "semicolons": (meters(cell=lambda k: f"{k % 9}.5").replace(",", ";").replace(".", ","), {}, 200),
    "missing values": (meters(cell=lambda k: ["NaN", 4, "n/a", -9999, "#N/A", 6, -1][k % 7]), {"missing": "-1"}, 200),
    "faults of every sort": (
        meters(
            {k: ["SUN", "soon", 1] for k in range(9, 120, 10)} | {4: ["", TIMES[2], 1], 50: ["WIND", TIMES[25], "x"]}
        ),
        {},
        422,
    ),
    "shifted cells": (meters({k: ["SUN", TIMES[k // 2], 1, 234] for k in range(11, 120, 10)}), {}, 422),
    "a huge number": (meters({101: ["SUN", TIMES[50], "1e30"]}), {}, 422),
    "unknown units": (meters({k: [f"U{k}", TIMES[0], 1] for k in range(30, 120, 9)}), {}, 422),
    "a fault after rows that are sound": (meters({119: ["SUN", TIMES[0], 99]}), {}, 422),
    "banners, totals and repeated headers": (
        meters({20: ["Second page of it"], 21: LONG.split(","), 40: [], 61: ["SUN", "Total", 9], 90: ["Third page"]})
        + "Total,,77\nPrinted by Ana\n"
        + "\n" * 30,
        {},
        200,
    ),
    "a last row that only names a unit": (meters() + "WIND\n", {}, 422),
    "cells over several lines": (
        table(
            LONG + ",note", [["SUN", end, k % 5, '"one\ntwo, three"' if k % 9 else "x"] for k, end in enumerate(TIMES)]
        ),
        {},
        200,
    ),
    "a stray quote": (meters({70: ["WIND", TIMES[35], '"5'], 90: ["WIND", TIMES[45], '5"']}), {}, 422),
    "packed UTF-16": (gzip.compress((meters() + "Señor Ñ\n").replace("\n", "\r\r\n").encode("utf-16")), {}, 200),
    "units and quality by row": (
        table(
            LONG.removesuffix("_mwh") + ",uom,quality",
            [["SUN", end, k, ["kWh", "MWh", "kvarh"][k % 3], 192 if k > 55 else k % 2] for k, end in enumerate(TIMES)],
        ),
        {},
        200,
    ),
    "midnight under the date that it ends": (
        table(
            "unit,date,interval_end,metered_mwh",
            [["SUN", f"2024-03-{d}", f"{h % 24}:00", h] for d in (13, 14) for h in range(1, 25)],
        ),
        {},
        200,
    ),
    "Parquet": (parquet(), {}, 200),
    "a column for each unit": (wide("interval_end,WIND,SUN", lambda k: [k % 5, k % 3]), {"kind": "unit_meters"}, 200),
    "a register, a total and row numbers": (
        wide("interval_end,Row,A,B,R,Total", lambda k: [k, 5.5 + k % 3, -2.25, 900.5 + k, 903.75 + k + k % 3]),
        NODES,
        200,
    ),
    "a register that seldom moves": (wide("interval_end,A,R", lambda k: [k % 3, 9000.5 + k // 20]), NODES, 200),
    "newest first": (wide("interval_end,A,B", lambda k: [k % 3, k % 5], step=-1), NODES, 200),
    "the repeated hour": (autumn(), NODES | {"area": "NY"}, 200),
    "unknown nodes": (wide("interval_end,A,B", lambda k: [k % 3, k % 5]), NODES | {"unknown": "reject"}, 422),
    "skewed snapshots": (
        table("timestamp,node,load_mw", [[f"{end}:0{s}", node, 5 + s] for end in TIMES for s, node in enumerate("AB")]),
        {"area": "MNL", "unknown": "register"},
        200,
    ),
    "MMS": (samples.DISPATCH, {"unknown": "register", "kind": "demand"}, 200),
    "DIPCEF": (samples.DIPCEF, {"unknown": "register"}, 200),
}


ENDINGS = {
    "a line feed": b"",
    "no line feed": b"SUN,2024-03-20 01:00,5",
    "a code in UTF-8": "PEÑA,2024-03-20 01:00,5\n".encode(),
    "a code in Windows-1252": "PEÑA,2024-03-20 01:00,5\n".encode("cp1252"),
    "a note of the clock": b"Times are in UTC\n",
    "half a row": b"SUN,2024-03-20 01:00",
    "half a quoted cell": b'SUN,2024-03-20 01:00,"5',
    "padding": b"\x1a",
    "a long line": b"SUN,2024-03-20 01:00," + b"5" * 2**21 + b"\n",
}


def cut_small(monkeypatch, piece_bytes):
    for module, name, size in (
        (delimited, "CHUNK_BYTES", piece_bytes),
        (binary, "CHUNK_CELLS", 30),
        (text, "BLOCK_BYTES", 101),
        (spill, "MAX_IN_MEMORY_BYTES", 500),
        (row_store, "ROWS_PER_BATCH", 25),
        (time_chunks, "ROWS_PER_CHUNK", 20),
        (loader, "VALUES_PER_WRITE", 1),
    ):
        monkeypatch.setattr(module, name, size)


def answer(api, content, options):
    response = api.try_upload(content, dry_run=True, **options)
    return response.status_code, {k: v for k, v in response.json().items() if k not in ("created_at", "request_id")}


@pytest.mark.slow
def test_awkward_files_are_answered_alike_however_they_are_cut(api, monkeypatch):
    markets(api)
    register_unit(api, "WIND", area="MNL", technology="wind")
    sent = {name: (content, options) for name, (content, options, _) in FILES.items()}
    sent |= {name: (meters().encode() + ending, {}) for name, ending in ENDINGS.items()}
    whole = {name: answer(api, *request) for name, request in sent.items()}
    assert {name: whole[name][0] for name in FILES} == {n: f[2] for n, f in FILES.items()}
    for piece_bytes in (130, 700):
        cut_small(monkeypatch, piece_bytes)
        for name, request in sent.items():
            assert answer(api, *request) == whole[name], name


def test_what_is_stored_in_rounds_and_spans(api, monkeypatch):
    markets(api)
    register_unit(api, "WIND", area="MNL", technology="wind")
    cut_small(monkeypatch, 200)

    assert api.try_upload(FILES["a fault after rows that are sound"][0]).status_code == 422
    assert api.try_upload(meters({118: ["WIND", TIMES[0], 99]})).status_code == 422
    assert not values(api, "unit_meters", "metered_mwh", unit="SUN")

    api.upload(meters(cell=lambda k: "1.234" if k < 50 else '"1,5"'))
    assert values(api, "unit_meters", "metered_mwh", unit="WIND") == [1234] * 50 + [1.5] * 10
    api.upload(FILES["newest first"][0], **NODES)
    expected = {"A": [k % 3 for k in range(100)], "B": [k % 5 for k in range(100)]}
    assert by_node(api, "node_meters", "metered_mwh") == expected


@pytest.mark.parametrize("order", ["runs", "rounds", "rounds with a gap", "none"])
def test_a_vocabulary_numbers_texts_in_order_of_appearance(order):
    numbers = {
        "runs": np.repeat(np.arange(40), 100),
        "rounds": np.tile(np.arange(400), 10),
        "rounds with a gap": np.delete(np.tile(np.arange(400), 10), [1700, 3333]),
        "none": np.random.default_rng(1).integers(0, 900, 4000),
    }[order]
    cells, vocabulary = [f"A text that is long, {number}" for number in numbers], TextEncoder()
    found = np.concatenate([vocabulary.encode(pl.Series(cells[k : k + 700])) for k in range(0, len(cells), 700)])
    assert vocabulary.texts.to_list() == list(dict.fromkeys(cells))
    assert vocabulary.texts.gather(found).to_list() == cells
