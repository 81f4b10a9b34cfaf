"""Synthetic rows for /docs: just enough of each kind for the examples below them to run."""

from datetime import datetime, timedelta
from typing import Any


def _at(minutes: int) -> str:
    return (datetime(2019, 12, 9) + timedelta(minutes=minutes)).isoformat()


_AREA = {"area": "EXAMPLE"}
_HOUR_14 = _AREA | {"interval_start": _at(14 * 60), "interval_end": _at(15 * 60)}
_NOON = {"unit": "EXAMPLE_SUN", "interval_end": "2025-03-01T12:00:00"}

EXAMPLE_ROWS: dict[str, list[dict[str, Any]]] = {
    "node_loads": [
        _AREA | {"node": "A", "timestamp": _at(60 * k), "load_mw": 900 + 5 * (k % 24)} for k in range(1, 49)
    ],
    "area_balances": [_AREA | {"timestamp": _at(14 * 60 + 5), "generation_mw": 4900, "import_mw": 100, "loss_mw": 95}],
    "demand": [_AREA | {"interval_end": _at(9 * 1440 + 865 + 5 * k), "demand_mw": 5000 + 4 * k} for k in range(13)],
    "node_meters": [
        _HOUR_14 | {"node": node, "metered_mwh": mwh}
        for node, mwh in {"A": 950, "B": 1425, "C": 1900, "D": 480}.items()
    ],
    "demand_forecasts": [
        _AREA | {"issued_at": "2019-12-19T14:00:00", "interval_end": f"2019-12-19T{end}:00", "forecast_mw": mw}
        for end, mw in {"14:30": 5000, "15:00": 5060, "15:30": 5090}.items()
    ],
    "generation": [
        _AREA
        | {"interval_end": _at(30 * k), "forecast_mw": 5000 + 9 * (k % 7), "direct_forecast_mw": 4880 + 11 * (k % 5)}
        | {"auxiliary_mw": 120, "actual_mw": 5020}
        for k in range(1, 31)
    ],
    "energy_balances": [_HOUR_14 | {"injection_mwh": 5000, "withdrawal_mwh": 4978.5}],
    "projections": [_NOON | {"initial_loading_mw": 40, "projected_output_mw": 60}],
    "unit_meters": [_NOON | {"metered_mwh": 47}],
}
