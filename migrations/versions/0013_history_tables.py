"""Keep the history of areas, nodes, factor settings, replays and units in tables, and fill them from the audit log."""

from collections.abc import Iterator
from datetime import date, datetime
from typing import Any

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import ARRAY

revision = "0013"
down_revision = "0012"

MOMENT = sa.DateTime(timezone=True)
Row = dict[str, Any]
Entry = sa.Row[*tuple[Any, ...]]

# The log does not know an area or a node whose code was changed in SQL. It is taken to have always been as it is now.
UNLOGGED_AREAS = """
INSERT INTO area_versions (at, area_id, smoothing_factor, default_loss_pct, lower_cap_mw, upper_cap_mw, screening)
SELECT 'epoch', id, smoothing_factor, default_loss_pct, lower_cap_mw, upper_cap_mw, screening FROM areas
WHERE id NOT IN (SELECT area_id FROM area_versions)
"""
UNLOGGED_NODES = """
INSERT INTO node_versions (at, area_id, position, source, is_retired, initial_ldf, initial_set_at)
SELECT (SELECT min(at) FROM area_versions WHERE area_id = nodes.area_id),
    area_id, position, source, retired_at IS NOT NULL, initial_ldf, initial_set_at
FROM nodes WHERE (area_id, position) NOT IN (SELECT area_id, position FROM node_versions)
"""


def upgrade() -> None:
    connection = op.get_bind()
    area_ids: dict[str, int] = dict(connection.execute(sa.text("SELECT code, id FROM areas")).all())
    unit_ids: dict[str, int] = dict(connection.execute(sa.text("SELECT code, id FROM units")).all())
    nodes = connection.execute(sa.text("SELECT area_id, code, position FROM nodes"))
    positions = {(area_id, code): position for area_id, code, position in nodes}

    _create(
        "area_versions",
        _areas(area_ids),
        required={"smoothing_factor": sa.Double, "default_loss_pct": sa.Double, "screening": sa.Text},
        optional={"lower_cap_mw": sa.Double, "upper_cap_mw": sa.Double},
    )
    _create(
        "node_versions",
        _nodes(area_ids, positions),
        required={"position": sa.Integer, "source": sa.Text, "is_retired": sa.Boolean},
        optional={"initial_ldf": sa.Double, "initial_set_at": MOMENT},
    )
    _create(
        "calendar_day_versions",
        _calendar_days(area_ids),
        required={"day": sa.Date, "day_type": sa.SmallInteger},
        optional={},
    )
    cell = {"day_type": sa.SmallInteger, "hour": sa.SmallInteger}
    _create(
        "predefined_ldf_versions",
        _predefined(area_ids, positions),
        required=cell,
        optional={"factors": ARRAY(sa.Double)},
    )
    _create(
        "loss_percentage_versions",
        _cells(area_ids, "loss_percentages", "loss_pct"),
        required=cell,
        optional={"loss_pct": sa.Double},
    )
    _create("ldf_replays", _replays(area_ids), required={"is_rebuild": sa.Boolean}, optional={"replayed_from": MOMENT})
    _create(
        "unit_versions",
        _units(unit_ids),
        owner="unit",
        required={
            "area": sa.Text,
            "technology": sa.Text,
            "installed_capacity_mw": sa.Double,
            "capacity_changes": sa.JSON,
            "owners": sa.JSON,
            "interval_minutes": sa.SmallInteger,
        },
        optional={"name": sa.Text, "registered_from": MOMENT, "retired_at": MOMENT},
    )
    op.execute(UNLOGGED_AREAS)
    op.execute(UNLOGGED_NODES)


def _create(name: str, rows: Iterator[Row], *, required: Row, optional: Row, owner: str = "area") -> None:
    table = op.create_table(
        name,
        sa.Column("id", sa.BigInteger, sa.Identity(), primary_key=True),
        sa.Column("at", MOMENT, nullable=False),
        sa.Column(f"{owner}_id", sa.Integer, sa.ForeignKey(f"{owner}s.id"), nullable=False),
        *(sa.Column(column, kind, nullable=False) for column, kind in required.items()),
        *(sa.Column(column, kind) for column, kind in optional.items()),
    )
    op.create_index(None, name, [f"{owner}_id", "at"])
    op.bulk_insert(table, list(rows))
    op.execute(
        f"CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON {name}"
        " FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()"
    )


def _entries(subject_type: str, owner_ids: dict[str, int]) -> Iterator[tuple[int, Entry]]:
    """Yield the entries about known areas or units, each with that one's id.

    The JSON is read here and not in SQL, whose operators fail on text that the database's encoding cannot hold.
    """
    query = "SELECT at, action, subject, before, after FROM audit_log WHERE subject_type = :type ORDER BY id"
    for entry in op.get_bind().execute(sa.text(query), {"type": subject_type}):
        code, _, _within = entry.subject.partition("/")
        if code in owner_ids:
            yield owner_ids[code], entry


def _moment(text: str | None) -> datetime | None:
    return datetime.fromisoformat(text) if text else None


def _areas(area_ids: dict[str, int]) -> Iterator[Row]:
    for area_id, entry in _entries("area", area_ids):
        settings = ("smoothing_factor", "default_loss_pct", "lower_cap_mw", "upper_cap_mw")
        screening = entry.after.get("screening", "substitute")  # Release 1.0.0 had no such setting.
        row = {"area_id": area_id, "at": entry.at, "screening": screening}
        yield row | {name: entry.after[name] for name in settings}


def _nodes(area_ids: dict[str, int], positions: dict[tuple[int, str], int]) -> Iterator[Row]:
    set_at: dict[str, datetime] = {}
    for area_id, entry in _entries("node", area_ids):
        position = positions.get((area_id, entry.after["node"]))
        if position is None:
            continue
        if entry.after["initial_ldf"] != (entry.before or {}).get("initial_ldf"):
            set_at[entry.subject] = entry.at
        yield {
            "area_id": area_id,
            "at": entry.at,
            "position": position,
            "source": entry.after["source"],
            "is_retired": bool(entry.after["retired_at"]),
            "initial_ldf": entry.after["initial_ldf"],
            "initial_set_at": set_at.get(entry.subject),
        }


def _calendar_days(area_ids: dict[str, int]) -> Iterator[Row]:
    for area_id, entry in _entries("calendar_day", area_ids):
        day = date.fromisoformat(entry.after["date"])
        yield {"area_id": area_id, "at": entry.at, "day": day, "day_type": entry.after["day_type"]}


def _cells(area_ids: dict[str, int], subject_type: str, column: str) -> Iterator[Row]:
    """An entry lists the cells that had a value before and those that had one after. The rest were cleared."""
    for area_id, entry in _entries(subject_type, area_ids):
        values = {(item["day_type"], item["hour"]): None for item in entry.before["items"]}
        values |= {(item["day_type"], item["hour"]): item[column] for item in entry.after["items"]}
        for (day_type, hour), value in values.items():
            yield {"area_id": area_id, "at": entry.at, "day_type": day_type, "hour": hour, column: value}


def _predefined(area_ids: dict[str, int], positions: dict[tuple[int, str], int]) -> Iterator[Row]:
    for row in _cells(area_ids, "predefined_ldfs", "factors"):
        if row["factors"] is not None:
            by_node = {(row["area_id"], code): factor for code, factor in row["factors"].items()}
            by_position = {positions[node]: factor for node, factor in by_node.items() if node in positions}
            width = max(by_position, default=0) + 1
            row["factors"] = [float(by_position.get(position, "nan")) for position in range(width)]
        yield row


def _replays(area_ids: dict[str, int]) -> Iterator[Row]:
    for area_id, entry in _entries("ldfs", area_ids):
        replayed_from = _moment(entry.after.get("replayed_from"))
        yield {
            "area_id": area_id,
            "at": entry.at,
            "is_rebuild": entry.action == "rebuild",
            "replayed_from": replayed_from,
        }


def _units(unit_ids: dict[str, int]) -> Iterator[Row]:
    for unit_id, entry in _entries("unit", unit_ids):
        unit = entry.after
        tenures = unit.get("owners") or [{"start": None, "participant": unit["participant"]}]
        copied = ("name", "area", "technology", "installed_capacity_mw", "interval_minutes")
        yield {name: unit[name] for name in copied} | {
            "unit_id": unit_id,
            "at": entry.at,
            "capacity_changes": {
                change["effective_from"]: change["installed_capacity_mw"] for change in unit["capacity_changes"]
            },
            "owners": [[tenure["start"], tenure["participant"]] for tenure in tenures],
            "registered_from": _moment(unit["registered_from"]),
            "retired_at": _moment(unit["retired_at"]),
        }
