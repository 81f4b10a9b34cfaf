"""A year of five-minute readings, from upload to the fleet's MAPE and Perc95."""

import time
from functools import partial
from math import isclose
from pathlib import Path
from statistics import median

import polars as pl

from benchmarks.harness import Service, family_of, peak_mb, scratch_folder, scratch_service, seconds, service_in, show
from benchmarks.pandas_fleet import mape_and_perc95
from benchmarks.synthetic import CAPACITY_MW, YEAR, unit_year

FLEET = f"/v1/compliance?year={YEAR}"
ROUNDS = 3
ISO_TIMES, US_TIMES = "%Y-%m-%d %H:%M:%S", "%m/%d/%Y %I:%M:%S %p"


def write_files(folder: Path, numbers: range, time_form: str = ISO_TIMES, *, by_time: bool = False) -> list[Path]:
    files = [folder / "projections.csv", folder / "meters.csv"]
    for file, table in zip(files, unit_year(numbers), strict=True):
        (table.sort("interval_end", "unit") if by_time else table).write_csv(file, datetime_format=time_form)
    return files


def register(service: Service, numbers: range) -> None:
    with service.client() as client:
        client.put_area("GRID", timezone="Asia/Manila")
        client.put_participant("OWNER", name="Synthetic owner")
    terms = {"area": "GRID", "participant": "OWNER", "technology": "wind", "installed_capacity_mw": CAPACITY_MW}
    service.upload(pl.DataFrame([{"unit": f"U{k:03}", **terms, "interval_minutes": 5} for k in numbers]))


def upload(service: Service, files: list[Path]) -> None:
    with service.client() as client:
        for file in files:
            client.import_file(file)


def thirty_units() -> None:
    script_s, whole_s, first_s, again_s = _beside_pandas(ISO_TIMES, by_time=False)
    show("Upload to fleet result", whole_s, "s", script_s, "required 2, goal 1")
    show("First fleet result from stored data", first_s, "s", script_s, "required 0.3, goal 0.1")
    show("The same request again", again_s, "s", script_s, "required 0.03")
    script_s, whole_s, _, _ = _beside_pandas(US_TIMES, by_time=True)
    show("Upload to fleet result, in time order with US dates", whole_s, "s", script_s, "required 2.5, goal 1")
    for count in (30, 110):
        with scratch_folder() as folder, scratch_service() as service:
            register(service, range(count))
            projections, _ = write_files(folder, range(count))
            peak = peak_mb(service, partial(upload, service, [projections]))
            show(f"Peak memory importing {projections.stat().st_size / 1e6:.0f} MB", peak, "MB", target="below 500")


def _beside_pandas(time_form: str, *, by_time: bool) -> list[float]:
    """The median seconds of the script, of the uploads with the first result, of that result, and of the next."""
    with scratch_folder() as folder:
        projections, meters = files = write_files(folder, range(30), time_form, by_time=by_time)
        script, rounds = partial(mape_and_perc95, projections, meters, CAPACITY_MW, time_form), []
        expected = script()
        for _ in range(ROUNDS):
            with scratch_service() as service, service.http() as http:
                register(service, range(30))
                script_s = seconds(script)
                upload_s, first_s = seconds(partial(upload, service, files)), seconds(partial(http.get, FLEET))
                rounds.append((script_s, upload_s + first_s, first_s, seconds(partial(http.get, FLEET), 9)))
                found = {u["unit"]: (u["mape_pct"], u["perc95_pct"]) for u in http.get(FLEET).json()["items"]}
                assert all(isclose(a, b) for unit in expected for a, b in zip(expected[unit], found[unit], strict=True))
        medians = [median(column) for column in zip(*rounds, strict=True)]
        show(f"pandas with pyarrow, on {sum(file.stat().st_size for file in files) / 1e6:.0f} MB", medians[0], "s")
    return medians


def idle_memory() -> None:
    """Show the whole service's proportional set size at rest: when new, and once each kind of process has worked."""
    with scratch_folder() as folder, scratch_service() as service, service.http() as http:
        show("Just started", _idle_mb(service), "MB", target="below 800")
        register(service, range(30))
        upload(service, write_files(folder, range(30)))
        http.get(FLEET)
        with service.client() as client, client.as_jobs():
            client.issue_report(year=YEAR)
        http.get("/v1/compliance-reports/1?format=pdf")
        show("After uploads, a fleet result, a job and a PDF", _idle_mb(service), "MB", target="below 800")
        show("Of which the embedded PostgreSQL", _idle_mb(service, only="postgres"), "MB")


def _idle_mb(service: Service, only: str | None = None) -> float:
    time.sleep(5)
    return sum(each.memory_full_info().pss for each in family_of(service) if only in (None, each.name())) / 1e6


def ten_times_the_units() -> None:
    figures = []
    for count in (30, 300):
        with scratch_folder() as folder:
            with service_in(folder) as service:
                register(service, range(count))
                upload_s = sum(
                    seconds(partial(upload, service, write_files(folder, range(first, first + 30))))
                    for first in range(0, count, 30)
                )
            with service_in(folder) as service, service.http() as http:
                first_s = seconds(partial(http.get, FLEET))
                again_s = seconds(partial(http.get, FLEET), 5)
                peak = peak_mb(service, partial(http.get, f"{FLEET}&through={YEAR}-11"))
                issue_s = seconds(partial(http.post, "/v1/compliance-reports", json={"year": YEAR}))
                pdf_s = seconds(partial(http.get, "/v1/compliance-reports/1?format=pdf"))
                figures.append((upload_s, first_s, again_s, issue_s, pdf_s))
    names = ("Upload", "First fleet result", "The same again", "Issuing a report", "Its PDF")
    for name, small_s, large_s in zip(names, *figures, strict=True):
        show(f"{name}: 300 units, to 30", large_s, "s", small_s, "the work is 10")
    show("Peak memory of a 300-unit result", peak, "MB", target="below 1,000")
