"""A unit is sold. Each owner keeps its own time, and no closed year changes."""

import pytest

from tests.compliance.support import intervals, result
from tests.support import column, csv_rows, refused, register_unit, unit_with_errors

SALE = "2025-03-02"
BEFORE, AFTER = ({"start": f"2025-03-0{d}T10:00", "end": f"2025-03-0{d}T12:00", "reason": "outage"} for d in (1, 2))
DAYS = {"start": "2025-03-01", "end": "2025-03-03"}
ROW = "unit,area,participant,technology,installed_capacity_mw,interval_minutes\nSUN,LUZON,{},solar,100,60\n"


@pytest.fixture
def parties(api):
    api.set_time("2025-03-10T00:00+08:00")
    unit_with_errors(api, [4] * 24 + [8] * 24)
    api.put("/participants/P2", name="Buyer Power")
    return api.as_role("participant", "P1"), api.as_role("participant", "P2")


def sell(api, day=SALE):
    return api.put(f"/units/SUN/owners/{day}", participant="P2")


def attach(api, path):
    return f"{path}/evidence/{api.call('POST', f'{path}/evidence', content=b'Private')['id']}"


def test_a_year_has_one_verdict_and_the_last_owner_answers_for_it(api, parties):
    seller, buyer = parties
    assert sell(api)["owners"] == [
        {"participant": "P1", "start": None, "end": SALE},
        {"participant": "P2", "start": SALE, "end": None},
    ]
    found = result(api)
    assert result(seller) == result(buyer) == found
    assert (found["participant"], found["mape_pct"], column(found["owners"], "end")) == ("P2", 6, [SALE, "2025-12-26"])
    assert result(seller, through="2025-02")["participant"] == result(seller, year=2024)["participant"] == "P1"
    refused(buyer.send("GET", "/units/SUN/compliance?year=2024"), 404, "only from 2025-03-02")
    assert buyer.items("/compliance", year=2024) == seller.items("/compliance/headroom", year=2026) == []
    for year, owner in ((2024, "P1"), (2025, "P2")):
        assert [bool(api.items("/compliance", year=year, participant=code)) for code in ("P1", "P2")] == [
            code == owner for code in ("P1", "P2")
        ]
    assert (api.items("/units", participant="P1"), len(api.items("/units", participant="P2"))) == ([], 1)
    assert result(api, as_of=api.items("/imports")[0]["created_at"])["participant"] == "P1"
    api.delete(f"/units/SUN/owners/{SALE}")
    refused(buyer.send("GET", "/units/SUN"), 404)


def test_each_owner_sees_only_the_intervals_of_its_own_time(api, parties):
    earlier = api.post("/compliance-reports", year=2025)["id"]
    sell(api)
    report = api.post("/compliance-reports", year=2025)["id"]
    for party, day in zip(parties, ("2025-03-01", "2025-03-02"), strict=True):
        for rows in (
            party.items("/readings/unit_meters", unit="SUN", **DAYS),
            csv_rows(party.send("GET", "/readings/projections", params={"unit": "SUN", "format": "csv"} | DAYS)),
            intervals(party, state="used"),
        ):
            assert {row["interval_start"][:10] for row in rows} == {day}
        assert column(party.items("/units/SUN/compliance/days", **DAYS), "date") == [day]
        assert column(party.items("/compliance/headroom")[0]["worst_days"], "date") == [day]
        gaps = party.items("/units/SUN/compliance/missing", year=2025)
        assert [gap["start"][:10] >= SALE for gap in gaps] == [day == SALE]
        assert party.get(f"/compliance-reports/{report}")["details"][0]["missing_ranges"] == gaps
        assert party.get(f"/compliance-reports/{earlier}")["details"][0]["missing_ranges"] == gaps


def test_claims_notices_and_evidence_stay_with_their_own_time(api, parties):
    seller, buyer = parties
    claim = f"/exclusions/{seller.post('/exclusions', unit='SUN', note='Private', **BEFORE)['id']}"
    overtaken = f"/exclusions/{seller.post('/exclusions', unit='SUN', note='Private', **AFTER)['id']}"
    notice = f"/notices/{seller.post('/notices', unit='SUN', start=BEFORE['start'], description='Private')['id']}"
    files = [attach(seller, path) for path in (claim, overtaken, notice)]
    sell(api)
    for path in (claim, overtaken, notice, *files):
        assert seller.send("GET", path).is_success
        refused(buyer.send("GET", path), 404)
    assert buyer.items("/exclusions") == buyer.items("/notices") == []

    api.post(f"{overtaken}/decision", status="approved", note="As the private log shows")
    assert [buyer.get(overtaken)[name] for name in ("status", "note", "decision_note", "evidence")] == [
        "approved",
        None,
        None,
        [],
    ]
    refused(buyer.send("GET", files[1]), 404)
    refused(buyer.send("POST", f"{overtaken}/evidence", content=b"More"), 403, "another party")
    refused(buyer.send("POST", "/exclusions", json=BEFORE | {"unit": "SUN"}), 403, "only from 2025-03-02")
    refused(seller.send("POST", "/exclusions", json=BEFORE | {"unit": "SUN", "end": AFTER["end"]}), 403, "only before")
    refused(seller.send("POST", "/notices", json={"unit": "SUN", "start": SALE, "description": "Late"}), 403)


def test_the_operators_evidence_on_an_area_is_no_participants(api, parties):
    seller, _ = parties
    of_area, of_unit = (
        f"/exclusions/{api.post('/exclusions', **of, **BEFORE)['id']}" for of in ({"area": "LUZON"}, {"unit": "SUN"})
    )
    refused(seller.send("GET", attach(api, of_area)), 404)
    assert seller.send("GET", attach(api, of_unit)).is_success
    assert [len(item["evidence"]) for item in seller.items("/exclusions")] == [1, 0]


def test_each_owner_projects_only_its_own_intervals(api, parties):
    sell(api, "2025-04-01")
    for party, own, other in zip(parties, ("00", "01"), ("01", "00"), strict=True):
        assert party.upload(f"interval_end,projected_output_mw\n2025-04-01 {own}:00,5", unit="SUN")["rows_stored"] == 1
        refused(
            party.try_upload(f"interval_end,projected_output_mw\n2025-04-01 {other}:00,6", unit="SUN"), 403, "owner's"
        )
    assert api.get("/units/SUN")["participant"] == "P1"
    for code in ("P1", "P2"):
        refused(api.send("DELETE", f"/participants/{code}"), 409, "still has units")
    api.set_time("2025-04-01T00:00+08:00")
    assert api.get("/units/SUN")["participant"] == "P2" and api.delete("/participants/P1")["retired_at"]


@pytest.mark.parametrize(
    "name_owner",
    [lambda api, code: register_unit(api, participant=code), lambda api, code: api.upload(ROW.format(code))],
)
def test_naming_another_participant_is_a_sale_from_today_that_an_old_list_does_not_undo(api, parties, name_owner):
    api.set_time("2026-02-01T12:00+08:00")
    report = api.post("/compliance-reports", year=2025)["id"]
    assert "from today" in name_owner(api, "P2")["warnings"][0]
    assert (result(api)["participant"], api.get(f"/compliance-reports/{report}")["stale"]) == ("P1", False)
    name_owner(api, "P1")
    assert column(api.get("/units/SUN")["owners"], "participant") == ["P1"]
    name_owner(api, "P2")
    api.set_time("2026-02-02T12:00+08:00")
    assert "stays with P2" in name_owner(api, "P1")["warnings"][0]
    assert column(api.get("/units/SUN")["owners"], "start") == [None, "2026-02-01"]


def test_a_wrong_owner_is_corrected_for_all_time(api, parties):
    seller, buyer = parties
    register_unit(api, "NEW")
    assert column(register_unit(api, "NEW", participant="P2")["owners"], "participant") == ["P2"]
    report = api.post("/compliance-reports", year=2025)["id"]
    sell(api, "1980-01-01")
    refused(seller.send("GET", "/units/SUN"), 404)
    assert len(intervals(buyer, state="used")) == 48
    assert [column(party.get(f"/compliance-reports/{report}")["units"], "unit") for party in parties] == [
        [],
        ["NEW", "SUN"],
    ]
    assert api.get(f"/compliance-reports/{report}")["stale_because"] == [{"unit": "SUN", "causes": ["registration"]}]


def test_a_file_without_the_optional_columns_erases_nothing(api):
    unit_with_errors(api, [1], name="Sun farm", registered_from="2025-01-01")
    api.put("/areas/LUZON/nodes/A", source="real_time", initial_ldf=0.4)
    before = api.get("/units/SUN")
    assert api.upload(ROW.format("P1"))["rows_unchanged"] == 1 and api.get("/units/SUN") == before
    assert "past years" in api.upload(ROW.format("P1").replace("100", "120"))["warnings"][0]
    assert api.get("/units/SUN") == before | {"installed_capacity_mw": 120}
    api.upload("node,source\nA,estimated", area="LUZON")
    assert api.get("/areas/LUZON/nodes/A")["initial_ldf"] == 0.4
