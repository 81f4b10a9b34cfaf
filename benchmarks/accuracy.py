"""The adaptive methods' errors on publishers' files, which you supply. Each result is a Markdown table row."""

from pathlib import Path
from statistics import fmean

import typer

from benchmarks.harness import scratch_service

cli = typer.Typer(add_completion=False, help=__doc__)


@cli.command()
def demand(start: str, end: str, files: list[Path]) -> None:
    """AEMO demand files of every region. The model uses up to 170 days before START."""
    with scratch_service() as service, service.client() as client:
        for file in files:
            client.import_file(file, unknown="register")
        print(
            "| Region | Profile MAE, MW | Adaptive MAE, MW | Ratio | At 5 min | At 60 min | Worst hour | In band, % |"
        )
        ratios = []
        for area in client.areas():
            result = client.backtest_demand(area.area, start=start, end=end, methods=["profile", "adaptive"]).methods
            old, new = result["profile"], result["adaptive"]
            ratios.append(new.mae_mw / old.mae_mw)
            near, far = (new.by_horizon[k].mae_mw / old.by_horizon[k].mae_mw for k in (0, -1))
            worst, hour = max(
                (a.mae_mw / b.mae_mw, a.hour_of_day) for a, b in zip(new.by_hour, old.by_hour, strict=True)
            )
            print(
                f"| {area.area} | {old.mae_mw:.1f} | {new.mae_mw:.1f} | {ratios[-1]:.3f} | {near:.2f} | {far:.2f} "
                f"| {worst:.2f} at {hour:02}:00 | {new.coverage_80_pct:.1f} |"
            )
        print(f"| Mean | | | {fmean(ratios):.3f} | | | | |")


@cli.command()
def factors(start: str, end: str, files: list[Path]) -> None:
    """NYISO load files, in time order, with six weeks before START."""
    _print_factor_errors("America/New_York", start, end, files)


@cli.command()
def substations(timezone: str, start: str, end: str, files: list[Path]) -> None:
    """Files of node, timestamp and load_mw, at any cadence, with times on the clock of TIMEZONE."""
    _print_factor_errors(timezone, start, end, files)


def _print_factor_errors(timezone: str, start: str, end: str, files: list[Path]) -> None:
    with scratch_service() as service, service.client() as client:
        client.put_area("GRID", timezone=timezone)
        for file in files:
            client.import_file(file, area="GRID", unknown="register")
        result = client.backtest_factors("GRID", start=start, end=end, methods=["smoothed", "adaptive"]).methods
        old, new = result["smoothed"], result["adaptive"]
        print("| Minutes ahead | The manual's error, % | Adaptive error, % | Ratio |")
        for before, after in zip(old.by_horizon, new.by_horizon, strict=True):
            ratio = after.error_pct / before.error_pct
            print(f"| {before.minutes} | {before.error_pct:.3f} | {after.error_pct:.3f} | {ratio:.3f} |")
        worst, node = max(
            (a.mae_mw / b.mae_mw, a.node) for a, b in zip(new.by_node, old.by_node, strict=True) if b.mae_mw
        )
        print(f"The least gain is at {node}, with a ratio of {worst:.3f}.")


if __name__ == "__main__":
    cli()
