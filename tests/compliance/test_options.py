"""A standard's options, each day's result, and the workbook that works them out again."""

import io
import os
import shutil
import subprocess
from datetime import datetime, timedelta
from itertools import product

import numpy as np
import openpyxl
import pytest
from pytest import approx

from tests.compliance.support import intervals, result, unit_of
from tests.support import column, refused, unit_with_errors

BASES = ("installed_capacity", "max_metered_day", "max_metered_billing_period")
RULES = [{"error_base": b, "unsubmitted": u} for b, u in product(BASES, ("leave_out", "zero", "full_error"))]
FIRST = datetime(2025, 3, 23)
HALF_HOUR = timedelta(minutes=30)


def synthetic_rows():
    """Five days over the end of a billing period, with gaps in each input, restrictions, and a day without output."""
    rng, rows = np.random.default_rng(7), []
    for k in range(5 * 48):
        initial, output, metered = (round(float(x), 2) for x in rng.uniform(0, 40 + 10 * (k // 48), 3))
        row = [initial, output, round(output / 2, 2) if k % 11 == 0 else output, metered / 2]
        if k // 48 == 1:
            row = [0, 0, 0, -0.1] if k % 2 else [*row[:3], 0]
        rows.append([None if k % every == 3 else value for value, every in zip(row, (17, 13, 5, 19), strict=True)])
    return rows


ROWS = synthetic_rows()
OUTAGE = range(100, 106)


def expected_errors(error_base, unsubmitted):
    """By interval, worked out plainly: an error, or `excluded` or `missing`."""
    span_of = {"max_metered_day": lambda k: k // 48, "max_metered_billing_period": lambda k: k >= 3 * 48}.get(
        error_base
    )
    found = []
    for k, (initial, output, target, metered) in enumerate(ROWS):
        if k in OUTAGE or (None not in (target, output) and target < output):
            found.append("excluded")
        elif metered is not None and output is None and unsubmitted == "full_error":
            found.append(100)
        elif metered is None or (None in (initial, output) and unsubmitted != "zero"):
            found.append("missing")
        else:
            projected = ((initial or 0) + (output or 0)) / 4
            same_span = (r[3] for j, r in enumerate(ROWS) if r[3] is not None and span_of(j) == span_of(k))
            base = max(same_span) if span_of else 50
            found.append(abs(projected - metered) / base * 100 if base > 0 else 100 * (projected != 0))
    return found


def figures(errors):
    used = sorted(error for error in errors if not isinstance(error, str))
    rank, part = divmod(0.95 * (len(used) + 1), 1)
    low, high = used[min(int(rank), len(used)) - 1], used[min(int(rank), len(used) - 1)]
    return approx([sum(used) / len(used), low + part * (high - low), len(used), errors.count("excluded")])


def reported(found):
    return [found["mape_pct"], found["perc95_pct"], found["intervals"]["used"], found["intervals"]["excluded"]]


def set_rules(api, **fields):
    return api.post("/standards", technology="solar", mape_limit_pct=18, perc95_limit_pct=30, **fields)


@pytest.fixture
def outage(api):
    unit_of(api, ROWS, first=FIRST, minutes=30)
    start, end = ((FIRST + k * HALF_HOUR).isoformat() for k in (OUTAGE.start, OUTAGE.stop))
    return api.post("/exclusions", unit="SUN", start=start, end=end, reason="outage")


def test_each_option_reaches_every_result(api, outage):
    report = api.post("/compliance-reports", year=2025)
    for rules in RULES:
        errors = expected_errors(**rules)
        days = api.items("/units/SUN/compliance/days", start="2025-03-01", end="2025-04-01", **rules)
        assert list(map(reported, days)) == [figures(errors[k : k + 48]) for k in range(0, 240, 48)], rules
        set_rules(api, **rules)
        assert api.get(f"/compliance-reports/{report['id']}")["stale"] == (rules != RULES[0])
        report = api.post("/compliance-reports", year=2025)
        for found in (
            result(api),
            api.items("/compliance", year=2025)[0],
            api.items("/compliance/headroom", year=2025)[0],
            report["units"][0],
        ):
            assert (reported(found), {name: found[name] for name in rules}) == (figures(errors), rules)
        assert reported(api.items(f"/exclusions/{outage['id']}/impact")[0]["with_exclusion"]) == figures(errors)
        assert reported(result(api, through="2025-03")) == figures(errors[: 3 * 48])
        assert [row["error_pct"] if row["state"] == "used" else row["state"] for row in intervals(api)] == approx(
            errors
        )
    page = api.send("GET", f"/compliance-reports/{report['id']}?format=html").text
    assert "largest metered quantity of its billing period" in page and "an error of 100%" in page
    assert result(api, as_of=outage["created_at"])["error_base"] == "installed_capacity"


def test_a_standard_dated_inside_a_year_warns_that_it_governs_all_of_it(api):
    assert set_rules(api, effective_from="2024-12-26")["warnings"] == []
    made = set_rules(api, effective_from="2025-11-01", unsubmitted="zero")
    assert "all of 2025, from 2024-12-26" in made["warnings"][0]
    assert api.items("/standards/in-force", on="2025-12-25")[0]["unsubmitted"] == "zero"


def test_failure_is_not_certain_while_the_base_can_still_grow(api):
    api.set_time("2025-12-25T03:00+08:00")
    unit_with_errors(api, [49] * 3, first=datetime(2025, 12, 25), registered_from="2025-12-25")
    assert api.get("/units/SUN/compliance/headroom")["failure_certain"] is True
    set_rules(api, error_base="max_metered_day")
    assert api.get("/units/SUN/compliance/headroom")["failure_certain"] is False


def test_a_day_has_its_signed_bias_by_hour(api):
    unit_of(api, [(40, 60, None, 20), (40, 60, None, 23), (40, 60, None, 30), (40, 60, None, None)], minutes=30)
    (day,) = api.items("/units/SUN/compliance/days", start="2025-03-01T12:00", end="2025-03-01T13:00")
    assert (day["date"], day["mape_pct"], day["bias_mwh"], day["bias_pct"]) == ("2025-03-01", 8, 2, approx(4 / 3))
    assert day["hours"] == [
        {"hour_of_day": 0, "intervals": 2, "bias_mwh": 7, "bias_pct": 7},
        {"hour_of_day": 1, "intervals": 1, "bias_mwh": -5, "bias_pct": -10},
    ]


def test_days_run_over_a_clock_change_and_a_new_year_in_pages(api):
    unit_with_errors(api, [1], timezone="America/New_York")
    api.post("/standards", technology="solar", effective_from="2025-12-26", mape_limit_pct=5, perc95_limit_pct=9)
    span = {"start": "2025-11-01", "end": "2025-12-28"}
    first = api.get("/units/SUN/compliance/days", **span, limit=54)
    rest = api.get("/units/SUN/compliance/days", **span, limit=54, cursor=first["next_cursor"])
    assert [day["intervals"]["expected"] for day in first["items"][:3]] == [24, 25, 24]
    assert [(day["date"], day["mape_limit_pct"]) for day in rest["items"]] == [
        ("2025-12-25", 18),
        ("2025-12-26", 5),
        ("2025-12-27", 5),
    ]
    assert (rest["next_cursor"], set(column(first["items"], "status"))) == (None, {"no_data"})


def workbook(api, billing_period="2025-03", unit="SUN"):
    response = api.send("GET", f"/units/{unit}/compliance/workbook?billing_period={billing_period}")
    assert response.is_success, response.text
    return response.content


@pytest.mark.slow
def test_libreoffice_recalculates_the_workbook_to_the_same_figures(api, outage, tmp_path):
    if not shutil.which("soffice"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Install LibreOffice Calc to recalculate the workbook.")
    unit_with_errors(api, [3, 5, 12, 15, 20], "FEW", name="=1+1")
    files, wanted = {"few": workbook(api, unit="FEW"), "none": workbook(api, "2025-04", "FEW")}, {}
    for number, rules in enumerate(RULES):
        set_rules(api, **rules)
        files[str(number)], wanted[str(number)] = workbook(api), expected_errors(**rules)[: 3 * 48]
    files["edited"] = files["few"]
    for name, content in files.items():
        # Saving through openpyxl drops the stored results, so only a true recalculation can give any.
        book = openpyxl.load_workbook(io.BytesIO(content))
        if name == "edited":
            next(row for row in book["Intervals"] if row[5].value == 30)[5].value = 10
        book.save(tmp_path / f"{name}.xlsx")
    command = [
        "soffice",
        f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}",
        "--headless",
        "--convert-to",
        "xlsx",
    ]
    subprocess.run([*command, "--outdir", tmp_path / "out", *tmp_path.glob("*.xlsx")], check=True, capture_output=True)

    def recalculated(name):
        book = openpyxl.load_workbook(tmp_path / "out" / f"{name}.xlsx", data_only=True)
        return book, {row[0]: row[1:4] for row in book["Result"].iter_rows(15, 20, values_only=True)}

    for name, errors in wanted.items():
        book, found = recalculated(name)
        labels = ("MAPE (%)", "Perc95 (%)", "Used intervals, N", "Excluded intervals")
        assert [found[label][0] for label in labels] == figures(errors), RULES[int(name)]
        assert {agrees for _, _, agrees in found.values()} == {"Yes"}
        rows = list(book["Intervals"].iter_rows(2, values_only=True))
        assert [row[12] if row[11] == "used" else row[11] for row in rows] == approx(errors)
        assert rows[0][:2] == (FIRST, FIRST + HALF_HOUR)
    (book, few), (_, edited), (_, none) = map(recalculated, ("few", "edited", "none"))
    assert (few["MAPE (%)"], few["Perc95 (%)"], book["Result"]["B3"].value) == (
        (11, 11, "Yes"),
        (20, 20, "Yes"),
        "=1+1, solar",
    )
    assert (edited["Perc95 (%)"], edited["Against the limits"][0]) == ((40, 20, "No"), "Non-compliant")
    assert (none["Against the limits"][0], {agrees for _, _, agrees in none.values()}) == ("No data", {"Yes"})
    refused(api.send("GET", "/units/SUN/compliance/workbook?billing_period=2025-07"), 422, "no elapsed interval")


def test_the_workbook_has_the_standard_of_the_report_that_it_checks(api):
    unit_with_errors(api, [30])
    set_rules(api, effective_from="2025-11-01", error_base="max_metered_day")
    for query, mape_pct in (("2025-03", 150), ("2025-03&through=2025-06", 30)):
        assert openpyxl.load_workbook(io.BytesIO(workbook(api, query)))["Result"]["C18"].value == approx(mape_pct)


@pytest.mark.parametrize(("gaps", "status", "suspect"), [(1, "compliant", 0), (8, "non_compliant", 8)])
def test_a_failure_that_rests_on_the_markets_own_gaps_is_provisional(api, gaps, status, suspect):
    unit_of(api, [(80, 80, None, 80)] * (100 - gaps) + [(None, 80, None, 80)] * gaps)
    set_rules(api, unsubmitted="zero")
    found = result(api)
    assert (found["status"], found["suspect_intervals"], found["provisional"]) == (status, suspect, bool(suspect))
    days = api.items("/units/SUN/compliance/days", start="2025-03-01", end="2025-04-01")
    assert sum(day["suspect_intervals"] for day in days) == suspect
    rows = api.items("/units/SUN/compliance/intervals", year=2025, state="used", limit=100)
    assert [row["suspect"] for row in rows] == [False] * (100 - suspect) + [True] * suspect
