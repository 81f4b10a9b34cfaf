"""How much screening catches, and how much it wrongly sets aside, on publishers' files that you supply."""

import gzip
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path
from statistics import fmean

import numpy as np
import polars as pl
import typer

from app.calc.base.arrays import Floats, Ints
from app.calc.base.clock import INTERVAL_US
from app.calc.screening.memory import NodeMemory
from app.calc.screening.nodes import screen_loads
from app.calc.screening.series import screen_series
from benchmarks.harness import scratch_service
from benchmarks.synthetic import PER_DAY, STEP
from nodecast_client import Client

cli = typer.Typer(add_completion=False, help=__doc__)
GLITCHES: dict[str, Callable[[float], float]] = {
    "Zero": lambda _: 0,
    "Ten times": lambda mw: 10 * mw,
    "Flipped sign": lambda mw: -mw,
    "Error code": lambda _: 4294967.295,
    "Twice": lambda mw: 2 * mw,
    "Half": lambda mw: mw / 2,
}
TRIALS = 200
WARM_UP = 15 * PER_DAY


def _table(file: Path) -> pl.DataFrame:
    content = file.read_bytes()
    return pl.read_csv(gzip.decompress(content) if file.suffix == ".gz" else content, infer_schema_length=None)


def _show_catches(name: str, caught: Floats) -> None:
    """`caught` is trial by whether it was set aside at once, and whether it was once the next reading had come."""
    print(f"| {name} | {100 * caught[:, 0].mean():.1f} | {100 * caught[:, 1].mean():.1f} |")


@cli.command()
def demand(files: list[Path]) -> None:
    """AEMO demand files, each of whole months in time order. Every trial spoils one reading."""
    by_region = [part.sort("SETTLEMENTDATE") for file in files for part in _table(file).partition_by("REGION")]
    all_series = [part["TOTALDEMAND"].to_numpy() for part in by_region]
    found = [finding for mw in all_series for finding in screen_series(mw, first_us=0, step_us=INTERVAL_US).findings]
    wrongly = sum(finding.contradicted for finding in found)
    print(
        f"Of {sum(map(len, all_series)):,} readings, {wrongly} are set aside and {len(found) - wrongly} only flagged."
    )
    print("| Glitch | Set aside at once, % | After the next reading, % |")
    rng = np.random.default_rng(0)
    for name, spoil in GLITCHES.items():
        caught = []
        for series_mw in all_series:
            for end in rng.integers(WARM_UP, len(series_mw), TRIALS):
                mw = series_mw[end - WARM_UP : end].copy()
                mw[-2] = spoil(mw[-2])
                caught.append(
                    [
                        np.isnan(screen_series(seen, first_us=0, step_us=INTERVAL_US).values[len(mw) - 2])
                        for seen in (mw[:-1], mw)
                    ]
                )
        _show_catches(name, np.array(caught, float))


@cli.command()
def nodes(file: Path) -> None:
    """A file of node, timestamp and load_mw. The balance is synthetic: their sum, with 2% losses and 0.2% noise."""
    long = _table(file).unique(["node", "timestamp"])
    wide = long.sort("node").pivot("node", index="timestamp", values="load_mw").sort("timestamp")
    instants_us, loads = wide["timestamp"].str.to_datetime().cast(pl.Int64).to_numpy(), wide.drop("timestamp")
    total_mw = loads.fill_null(strategy="forward").fill_null(0).to_numpy().sum(axis=1)
    demand_mw = 1.02 * total_mw * np.random.default_rng(0).normal(1, 0.002, len(total_mw))
    for title, given_mw in (("Without a balance", np.full(len(total_mw), np.nan)), ("With a balance", demand_mw)):
        print(title)
        _node_trials(instants_us, loads.to_numpy().astype(float), given_mw)


def _node_trials(instants_us: Ints, loads_mw: Floats, demand_mw: Floats) -> None:
    """A node is picked in proportion to its load, since that is how much its glitch matters."""
    rng, (count, width) = np.random.default_rng(0), loads_mw.shape
    tried = set(rng.choice(np.arange(count // 10, count - 1), min(5 * TRIALS, count // 2), replace=False).tolist())
    memory, caught, set_aside, flagged = NodeMemory.empty(width), {name: list[list[bool]]() for name in GLITCHES}, 0, 0
    for k in range(count):
        for name, spoil in GLITCHES.items() if k in tried else ():
            weights = np.nan_to_num(np.abs(loads_mw[k]))
            node, spoilt_mw = rng.choice(width, p=weights / weights.sum()), loads_mw[k].copy()
            spoilt_mw[node], trial = spoil(spoilt_mw[node]), NodeMemory.from_array(memory.to_array(), width)
            first = screen_loads(trial, int(instants_us[k]), spoilt_mw, demand_mw[k]).findings
            later = screen_loads(trial, int(instants_us[k + 1]), loads_mw[k + 1], demand_mw[k + 1]).previous_findings
            caught[name].append(
                [any(f.contradicted and f.position == node for f in seen) for seen in (first, first + later)]
            )
        findings, hindsight = screen_loads(memory, int(instants_us[k]), loads_mw[k], demand_mw[k])
        set_aside += sum(finding.contradicted for finding in findings) + len(hindsight)
        flagged += sum(not finding.contradicted for finding in findings) - len(hindsight)
    print(f"Of {np.isfinite(loads_mw).sum():,} readings, {set_aside} are set aside and {flagged} only flagged.")
    print("| Glitch | Set aside at once, % | After the next reading, % |")
    for name, trials in caught.items():
        _show_catches(name, np.array(trials, float))


@cli.command()
def runs(file: Path, area: str, start: datetime, count: int = 150) -> None:
    """Runs every 275 minutes from START, with and without a glitch at, just before, or two days before each."""
    starts = [start + k * timedelta(minutes=275) for k in range(count)]
    with scratch_service() as service, service.client() as client:
        client.import_file(file, unknown="register")
        stored = client.readings("demand", area=area, start=start - timedelta(days=3), end=starts[-1] + 12 * STEP)
        true_mw = {datetime.fromisoformat(row["interval_end"][:19]): row["dispatch_demand_mw"] for row in stored}
        clean = _errors_mw(client, area, starts, true_mw)
        backs, spoils = (timedelta(), 2 * STEP, timedelta(days=2, minutes=-15)), list(GLITCHES.values())[:4]
        spoilt = {(at := t - backs[k % 3]): spoils[k % 4](true_mw[at]) for k, t in enumerate(starts)}
        client.post_readings(
            "demand", [{"area": area, "interval_end": t, "dispatch_demand_mw": mw} for t, mw in spoilt.items()]
        )
        for method, error_mw in _errors_mw(client, area, starts, true_mw).items():
            print(f"{method}: {error_mw / clean[method]:.3f} of the clean error, over {count} runs")


def _errors_mw(client: Client, area: str, starts: list[datetime], true_mw: dict[datetime, float]) -> dict[str, float]:
    return {
        method: fmean(
            abs(interval.demand_mw - true_mw[interval.interval_end.replace(tzinfo=None)])
            for start in starts
            for interval in client.create_run(area, first_interval_end=start + STEP, method=method).intervals
        )
        for method in ("profile", "adaptive")
    }


if __name__ == "__main__":
    cli()
