"""A year of five-minute readings, from upload to the fleet's MAPE and Perc95."""

from functools import partial
from math import isclose
from pathlib import Path
from statistics import median

import polars as pl

from benchmarks.harness import Service, peak_mb, scratch_folder, scratch_service, seconds, service_in, show
from benchmarks.pandas_fleet import mape_and_perc95
from benchmarks.synthetic import CAPACITY_MW, YEAR, unit_year

FLEET = f"/v1/compliance?year={YEAR}"
ROUNDS = 3


def write_files(folder: Path, numbers: range) -> list[Path]:
    files = [folder / "projections.csv", folder / "meters.csv"]
    for file, table in zip(files, unit_year(numbers), strict=True):
        table.write_csv(file, datetime_format="%Y-%m-%d %H:%M")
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
    with scratch_folder() as folder:
        projections, meters = files = write_files(folder, range(30))
        script, rounds = partial(mape_and_perc95, projections, meters, CAPACITY_MW), []
        expected = script()
        for _ in range(ROUNDS):
            with scratch_service() as service, service.http() as http:
                register(service, range(30))
                script_s = seconds(script)
                upload_s, first_s = seconds(partial(upload, service, files)), seconds(partial(http.get, FLEET))
                rounds.append((script_s, upload_s + first_s, first_s, seconds(partial(http.get, FLEET), 9)))
                found = {u["unit"]: (u["mape_pct"], u["perc95_pct"]) for u in http.get(FLEET).json()["items"]}
                assert all(isclose(a, b) for unit in expected for a, b in zip(expected[unit], found[unit], strict=True))
        script_s, whole_s, first_s, again_s = map(median, zip(*rounds, strict=True))
        show(f"The pandas script, on {sum(file.stat().st_size for file in files) / 1e6:.0f} MB", script_s, "s")
        show("Upload to fleet result", whole_s, "s", script_s, "required 2, goal 1")
        show("First fleet result from stored data", first_s, "s", script_s, "required 0.35, goal 0.1")
        show("The same request again", again_s, "s", script_s, "required 0.02, goal 0.005")
        for file in files:
            with scratch_service() as service:
                register(service, range(30))
                peak = peak_mb(service, partial(upload, service, [file]))
                show(
                    f"Peak memory importing {file.name}, to its size", peak, "MB", file.stat().st_size / 1e6, "below 6"
                )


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
