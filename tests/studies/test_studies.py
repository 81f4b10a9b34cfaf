import io
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest
from pypdf import PdfReader
from pytest import approx

from tests.support import column, csv_rows, refused, table
from tests.worked_examples import ANNEX_TABLE_1, ANNEX_TABLE_2

DAY = {"start": "2004-06-01", "end": "2004-06-02"}
YEAR = {"start": "2004-01-01", "end": "2005-01-01"}


@pytest.fixture(autouse=True)
def area(api):
    api.put("/areas/SG", timezone="Asia/Singapore", name="=Singapore <b>")


def load(api, first=datetime(2004, 6, 1, 10), minutes=30, **columns):
    rows = [(first + timedelta(minutes=minutes * k), *row) for k, row in enumerate(zip(*columns.values(), strict=True))]
    api.upload(table(",".join(["interval_start", *columns]), rows), area="SG", interval_minutes=minutes)


def annex_values(annex):
    """Each bin's count of values at its middle. The labels are upper edges."""
    width, counts = annex
    return np.repeat(np.array(list(counts)) - width / 2, list(counts.values()))


def test_annex_table_1_gives_the_papers_statistics(api):
    errors = annex_values(ANNEX_TABLE_1)
    load(api, datetime(2004, 1, 1), forecast_mw=4000 + errors, actual_mw=[4000] * len(errors))
    study = api.post(
        "/areas/SG/accuracy-studies", **YEAR, comparison="forecast_vs_actual", threshold_mw=210, worst_count=1
    )
    assert (study["periods"], study["periods_missing"]) == (17_566, 2)
    assert [round(study[name]) for name in ("mean_error_mw", "stdev_mw")] == [-3, 43]
    assert study["mean_absolute_error_mw"] == approx(33, abs=1)
    assert (study["beyond"]["under_forecast_periods"], study["beyond"]["over_forecast_periods"]) == (4, 2)
    assert study["worst_periods"][0]["error_mw"] == approx(669, abs=1)
    for name, groups in (("histogram", None), ("by_month", 12), ("by_hour", 24), ("by_day_type", 7)):
        assert sum(column(study[name], "periods")) == 17_566
        assert groups in (None, len(study[name]))


def test_annex_table_2_gives_the_papers_mean_but_not_its_deviation(api):
    losses_pct = annex_values(ANNEX_TABLE_2)
    load(api, datetime(2004, 1, 1), injection_mwh=[2000] * len(losses_pct), withdrawal_mwh=2000 - 20 * losses_pct)
    study = api.post("/areas/SG/loss-studies", **YEAR, assumed_loss_pct=0.6, reference_demand_mw=5000)
    assert (study["periods"], round(study["mean_pct"], 2), round(study["stdev_pct"], 2)) == (17_519, 0.43, 0.28)
    assert (study["gap_mw"], study["negative"]["largest_mw"]) == (approx(8.5, abs=0.25), approx(56, abs=1))
    assert (study["conclusive"], study["recommendation"], study["recommended_loss_pct"]) == (False, "keep", 0.6)


def test_the_four_comparisons(api):
    load(
        api,
        forecast_mw=(5000, 5100, 5050),
        scheduled_mw=(4000, 4100, 4300),
        actual_mw=[5000] * 3,
        auxiliary_mw=(100, 100, None),
    )
    load(api, minutes=15, injection_mwh=(1200, 1200, 1200, 1250, 1, 1), withdrawal_mwh=[0] * 6)
    for comparison, expected in {
        "forecast_vs_actual": (3, 50),
        "forecast_via_schedule": (1, 62.5),
        "schedule_vs_actual": (2, -875),
        "forecast_vs_metered": (2, 100),
    }.items():
        study = api.post("/areas/SG/accuracy-studies", **DAY, comparison=comparison)
        assert (study["periods"], study["mean_error_mw"]) == expected
    middle = {"start": "2004-06-01T10:30", "end": "2004-06-01T11:00"}
    study = api.post("/areas/SG/accuracy-studies", **middle, comparison="forecast_via_schedule")
    assert (study["mape_pct"], study["stdev_mw"], study["beyond"]) == (1.25, None, None)


def test_negative_losses_are_listed_and_weighed_against_meter_tolerance(api):
    load(
        api,
        injection_mwh=[1000] * 3 + [0],
        withdrawal_mwh=(1040, 1001, 1005, 0),
        import_mwh=(50, 0, 0, 0),
        export_mwh=(0, 0, 25, 0),
    )
    study = api.post("/areas/SG/loss-studies", **DAY)
    assert (study["periods"], study["zero_injection_periods"], study["negative_periods"]) == (4, 1, 2)
    assert (study["mean_pct"], study["without_negative"]["mean_pct"]) == approx((-0.7, 1))
    negative = study["negative"]
    assert (negative["mean_mw"], negative["largest_mw"], negative["tolerance_could_explain"]) == (31, 60, False)
    assert column(negative["items"], "tolerance_needed_pct") == approx([100 / 2001, 3000 / 2030])
    assert api.post("/areas/SG/loss-studies", **DAY, meter_tolerance_pct=2.5)["negative"]["tolerance_could_explain"]

    clean = api.post("/areas/SG/loss-studies", start="2004-06-01", end="2004-06-01T10:30", assumed_loss_pct=0.6)
    assert (clean["conclusive"], clean["recommendation"], clean["recommended_loss_pct"], clean["gap_mw"]) == (
        True,
        "revise",
        1,
        approx(-8),
    )


@pytest.mark.parametrize(
    ("direct_spread", "better"), [(10, "direct_forecast"), (30, None), (60, "generation_forecast")]
)
def test_two_methodologies_on_the_same_periods(api, direct_spread, better):
    rng = np.random.default_rng(2)
    gross, direct = 5000 + rng.normal(0, 30, 700), 4900 + rng.normal(0, direct_spread, 700)
    load(
        api,
        forecast_mw=gross,
        direct_forecast_mw=direct,
        auxiliary_mw=[100] * 690 + [None] * 10,
        actual_mw=[5000] * 700,
    )
    study = api.post("/areas/SG/methodology-studies", **YEAR)
    assert (study["generation_forecast"]["periods"], study["better"]) == (690, better)
    assert study["difference_mw"] == approx(np.abs(gross - 5000)[:690].mean() - np.abs(direct - 4900)[:690].mean())


def test_too_little_data_is_refused_with_what_is_missing(api):
    def attempt(kind, **body):
        return api.send("POST", f"/areas/SG/{kind}-studies", json=DAY | body)

    refused(attempt("loss"), 422, "no energy_balances")
    load(api, forecast_mw=(1, 2), actual_mw=(1, 900))
    refused(attempt("accuracy", comparison="schedule_vs_actual"), 422, "0 have scheduled_mw")
    refused(attempt("methodology"), 422, "0 have direct_forecast_mw")
    refused(attempt("accuracy", comparison="forecast_vs_actual", bin_width_mw=0.01), 422, "wider")
    load(api, minutes=5, forecast_mw=(1, 2), actual_mw=(1, 1))
    refused(attempt("accuracy", comparison="forecast_vs_actual"), 422, "interval_minutes")
    load(api, injection_mwh=(0, 0), withdrawal_mwh=(0, 0))
    refused(attempt("loss"), 422, "zero injection")
    assert api.items("/areas/SG/accuracy-studies") == []


def test_studies_are_frozen_and_render_in_every_format(api):
    load(api, forecast_mw=range(40), direct_forecast_mw=[9] * 40, auxiliary_mw=[1] * 40, actual_mw=[20] * 40)
    load(api, injection_mwh=(100, 100), withdrawal_mwh=(99, 101))
    made = {
        kind: api.post(f"/areas/SG/{kind}-studies", **YEAR, **body)
        for kind, body in {"accuracy": {"comparison": "forecast_vs_actual"}, "loss": {}, "methodology": {}}.items()
    }
    load(api, forecast_mw=(7, 7))
    for kind, study in made.items():
        path = f"/areas/SG/{kind}-studies/{study['id']}"
        assert api.get(path) == study
        files = {name: api.send("GET", f"{path}?format={name}") for name in ("csv", "xlsx", "html", "pdf")}
        rows = csv_rows(files["csv"])
        assert (rows[0]["area_name"], column(rows, "table").count("histogram")) == (
            "'=Singapore <b>",
            len(study["histogram"]),
        )
        assert "Histogram" in openpyxl.load_workbook(io.BytesIO(files["xlsx"].content)).sheetnames
        assert "<svg" in files["html"].text
        assert "=Singapore <b>" in PdfReader(io.BytesIO(files["pdf"].content)).pages[0].extract_text()
    refused(api.send("GET", f"/areas/SG/loss-studies/{made['accuracy']['id']}"), 404)


@pytest.mark.parametrize("minutes", [5, 30])
def test_gross_generation_is_averaged_reduced_by_losses_and_split(api, minutes):
    for node, ldf in {"N1": 0.25, "N2": 0.75}.items():
        api.put(f"/areas/SG/nodes/{node}", source="real_time", initial_ldf=ldf)
    first, step = datetime(2004, 6, 1, 10), timedelta(minutes=minutes)
    load(api, minutes=minutes, forecast_mw=(5000, 5100, 5050))
    points = [
        {"interval_end": (first + (k + 1) * step).isoformat(), "forecast_mw": mw}
        for k, mw in enumerate((5000, 5100, 5050))
    ]
    stored = {"start": first.isoformat(), "end": (first + 2 * step).isoformat()}
    for source in ({"generation_forecasts": points}, {"stored_generation": stored}):
        nodal = api.post("/areas/SG/nodal-forecasts", **source, interval_minutes=minutes, loss_pct=0.6)
        assert column(nodal["intervals"], "demand_mw") == [5050, 5075]
        assert [interval["loads_mw"]["N1"] for interval in nodal["intervals"]] == approx(
            [5050 * 0.994 / 4, 5075 * 0.994 / 4]
        )
    body = {"stored_generation": stored | {"end": (first + 3 * step).isoformat()}, "interval_minutes": minutes}
    refused(api.send("POST", "/areas/SG/nodal-forecasts", json=body), 422, "no ", "generation forecast")


def test_a_blank_in_finer_intertie_readings_does_not_drop_the_others(api):
    imports_mwh = [10, 10, None, 10, 10, 10]
    load(
        api,
        minutes=5,
        injection_mwh=[400] * 6,
        import_mwh=imports_mwh,
        withdrawal_mwh=[398 + (mwh or 0) for mwh in imports_mwh],
    )
    study = api.post("/areas/SG/loss-studies", start="2004-06-01", end="2004-06-02", interval_minutes=30)
    assert (study["mean_pct"], study["negative_periods"]) == (approx(0.5), 0)
