"""Do what each refusal says, and the file must go in with its right values."""

import pytest

from tests.readings.samples import DIPCEF
from tests.readings.support import advice_in, markets, said
from tests.support import table
from tests.workbooks import workbook

AT, NEXT_YEAR = "2024-07-21 10:00", "2098-07-21 10:00"
MNL = {"area": "MNL"}
UNITS = "unit,area,participant,technology,installed_capacity_mw,interval_minutes\nNEW,VISAYAS,NEWCO,wind,5,5\n"
DAY = table("Date," + ",".join(map(str, range(1, 25))), [("2024-07-21", *[5] * 24)])
TWO_SHEETS = workbook({name: [["interval_end", "demand_mw"], [AT, mw]] for name, mw in (("East side", 5), ("B", 6))})


def followed(api, content, options):
    """Take the first parameter that each refusal offers. It must never be one that was passed."""
    options, steps = {"column": []} | options, 0
    while not (response := api.try_upload(content, **options)).is_success:
        assert response.status_code in (403, 404, 422) and steps < 3, response.text
        offered = advice_in(response)
        assert offered, response.text
        assert not any(options.get(name) == value or value in options["column"] for name, value in offered), offered
        name, value = offered[0]
        options[name], steps = [*options["column"], value] if name == "column" else value, steps + 1
    assert steps
    return response.json()


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        (f"area,interval_end,demand_mw\nVIC1,{AT},5\n", {}, {"area": "VIC1", "demand_mw": 5}),
        (f"REGION,SETTLEMENTDATE,TOTALDEMAND\nNSW1,{AT},5\n", {}, {"dispatch_demand_mw": 5}),
        (f"area,interval_end,demand_mw\nMARS,{AT},1\nMNL,{AT},5\n", {"unknown": "register"}, {"demand_mw": 5}),
        (f"timestamp,node,load_mw\n{AT},A,5\n", MNL, {"node": "A", "load_mw": 5}),
        (f"unit,interval_end,metered_mwh\nMOON,{AT},1\nSUN,{AT},5\n", {"unknown": "register"}, {"metered_mwh": 5}),
        (UNITS, {}, {"unit": "NEW"}),
        (f"interval_end,demand_mw\n{AT},5\n2024-07-21 10:05,I/O Timeout\n", MNL, {"demand_mw": 5}),
        (f"interval_end,demand_mw,Demand\n{AT},5,6\n", MNL, {"demand_mw": 5}),
        (f",kW\ninterval_end,demand_mw\n{AT},5000\n", MNL, {"demand_mw": 5}),
        (f"interval_end,demand_mw,unit\n{AT},5000,kW\n", MNL, {"demand_mw": 5}),
        (f"In kW or GW\ninterval_end,Demand\n{AT},5000\n", MNL, {"demand_mw": 5}),
        (f"interval_end,S (kVA)\n{AT},5000\n", MNL | {"column": ["S (kVA):demand_mw"]}, {"demand_mw": 5}),
        (f"interval_end,Metered (MW)\n{AT},5\n", {"unit": "SUN"}, {"metered_mwh": 5}),
        (DAY, {"unit": "SUN"}, {"metered_mwh": 5}),
        (DAY, MNL | {"kind": "generation"}, {"forecast_mw": 5}),
        (TWO_SHEETS, MNL, {"demand_mw": 5}),
    ],
    ids=range(16),
)
def test_an_operator_follows_the_advice(api, content, options, expected):
    markets(api)
    assert expected.items() <= followed(api, content, options)["parts"][0]["preview"][0].items()


def test_a_participant_is_asked_only_for_what_it_may_write(api):
    markets(api)
    owner, row = api.as_role("participant", "P1"), f"SUN,{NEXT_YEAR}"
    assert owner.upload(f"unit,interval_end,projected_output_mw,Remarks\n{row},5,cloud\n")["rows_stored"] == 1
    renamed = owner.try_upload(f"unit,interval_end,Plan\n{row},6\n", kind="projections")
    assert "column=Their name:projected_output_mw" in renamed.text and "initial_loading" not in renamed.text
    for content in (
        f"unit,interval_end,Initial loading,projected_output_mw\n{row},1,7\n",
        f"unit,interval_end,projected_output_mw\nMOON,{NEXT_YEAR},1\n{row},8\n",
    ):
        assert followed(owner, content, {})["rows_stored"] == 1


def test_nobody_is_told_to_register_who_cannot_or_just_has(api):
    markets(api)
    api.put("/areas/CLUZ", timezone="Asia/Manila")
    system = api.as_role("system")
    assert advice_in(system.try_upload(f"timestamp,node,load_mw\n{AT},A,5\n", area="MNL")) == []
    assert "unknown=register" not in said(system.upload(DIPCEF))
    assert "unknown=register" not in said(api.upload(DIPCEF.replace("-59.5", "0"), unknown="register"))
    invalid = api.try_upload(f"timestamp,node,load_mw\n{AT},A/B,1\n{AT},A,5\n", area="MNL", unknown="register")
    assert advice_in(invalid) == [("unknown", "skip")]
