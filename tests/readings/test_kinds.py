"""Each kind of reading, with its own example, goes in and out by every way that there is."""

import pytest
from sqlalchemy import text

from app.schemas.base.kinds import READING_KINDS
from tests.support import register_unit, sample_area

EVER = {"start": "2019-12-01", "end": "2025-04-01"}


def values_in(rows, kind):
    return sorted((field, row[field]) for row in rows for field in kind.fields if row.get(field) is not None)


@pytest.mark.parametrize("kind", READING_KINDS.values(), ids=list(READING_KINDS))
def test_its_rows_are_stored_read_exported_imported_and_withdrawn(api, kind):
    sample_area(api, "EXAMPLE")
    register_unit(api, "EXAMPLE_SUN")
    query = EVER | {kind.owner: kind.example[0][kind.owner]}
    sent = values_in(kind.example, kind)

    posted = api.post(f"/readings/{kind.name}", items=kind.example)
    assert values_in(api.items(f"/readings/{kind.name}", **query), kind) == sent
    with api.backend.engine.connect() as connection:
        in_view = connection.execute(text("SELECT field, value, node FROM readings")).all()
    assert sorted((field, value) for field, value, _ in in_view) == sent
    assert {node is not None for *_, node in in_view} == {kind.is_per_node}

    exported = api.send("GET", f"/readings/{kind.name}", params=query | {"format": "csv"})
    imported = api.upload(exported.content)
    assert (imported["kind"], imported["rows_unchanged"]) == (kind.name, len(kind.example))

    api.delete(f"/imports/{posted['id']}")
    assert values_in(api.items(f"/readings/{kind.name}", **query), kind) == sent
    api.delete(f"/imports/{imported['id']}")
    assert api.items(f"/readings/{kind.name}", **query) == []
