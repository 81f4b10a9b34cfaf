"""`nodecast check` works cached results out again."""

import re

from sqlalchemy import text

from app.services.base.context import SERVER_CALLER
from app.services.operations import integrity
from tests.screening.feeds import MONDAY, feed, register
from tests.support import HOUR, unit_with_errors


def broken(api):
    findings = api.backend.transact(SERVER_CALLER, integrity.check, isolation="repeatable_read")
    return [name for finding in findings for name in finding.broken_by]


def test_it_names_a_unit_whose_tally_is_wrong(api):
    api.set_time("2025-03-20T00:00Z")
    unit_with_errors(api, [5] * 100)
    api.get("/compliance", year=2025)
    assert broken(api) == []
    with api.backend.engine.begin() as connection:
        content = connection.scalar(text("SELECT content FROM unit_tallies"))
        wrong = re.sub(rb'"unsubmitted": 0', b'"unsubmitted": 7', content)
        connection.execute(text("UPDATE unit_tallies SET content = :wrong"), {"wrong": wrong})
    assert broken(api) == ["unit SUN"]


def test_it_names_an_area_whose_checkpoint_is_wrong(api):
    register(api)
    feed(api, MONDAY, MONDAY + 4 * HOUR)
    assert broken(api) == []
    with api.backend.engine.begin() as connection:
        swapped = "substr(factors, 9, 8) || substr(factors, 1, 8) || substr(factors, 17)"
        connection.execute(text(f"UPDATE ldf_checkpoint_cells SET factors = {swapped}"))
    assert broken(api) == ["area R"]
