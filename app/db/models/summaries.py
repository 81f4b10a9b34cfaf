"""The stored form of what a revision reported. A live feed makes one every five minutes, much like the last."""

import json
import zlib
from typing import Any

# Fixed for good: nothing that was deflated with this dictionary can be read without it.
_USUAL = (
    b'"kind":"demand","demand_mw":,"dispatch_demand_mw":"area":"node":"node_meters","timestamp":"csv","issued_at":'
    b'"projections","initial_loading_mw":,"projected_output_mw":,"dispatch_target_mw":'
    b'{"filename":null,"sha256":null,"format":"json","kind":"unit_meters","rows_read":,"rows_stored":,'
    b'"rows_unchanged":0,"rows_skipped":0,"skipped":{},"snapshots":{},"registered":[],"warnings":[],'
    b'"parts":[{"kind":"unit_meters","format":"json","rows_read":,"columns":{},"preview":[{"unit":"",'
    b'"interval_start":"2026-01-01T00:00:00+08:00","interval_end":"2026-01-01T00:05:00+08:00","metered_mwh":}]}],'
    b'"spans":[{"kind":"unit_meters","area":null,"unit":"","interval_minutes":5,"start":"2026-01-01T00:00:00+08:00",'
    b'"end":"2026-01-01T00:05:00+08:00","rows":1}],"marked_cells":{},"new_units":[]}'
)


def deflate_summary(summary: dict[str, Any]) -> bytes:
    deflater = zlib.compressobj(zdict=_USUAL)
    return deflater.compress(json.dumps(summary, separators=(",", ":")).encode()) + deflater.flush()


def inflate_summary(stored: bytes) -> dict[str, Any]:
    summary: dict[str, Any] = json.loads(zlib.decompressobj(zdict=_USUAL).decompress(stored))
    return summary
