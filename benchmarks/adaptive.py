"""How long the adaptive methods take."""

from datetime import timedelta
from functools import partial
from statistics import median

from benchmarks.cycle import START, Market
from benchmarks.harness import scratch_service, seconds, show
from benchmarks.synthetic import PER_DAY, STEP, demand_table


def speed() -> None:
    with scratch_service() as service, service.http() as http, service.client() as client:
        for seed, area in enumerate("ABCDE"):
            client.put_area(area, timezone="Australia/Brisbane")
            service.upload(demand_table(START - timedelta(days=220), 221 * PER_DAY, seed), area=area)
        backtest = partial(client.backtest_demand, "A", start=START - timedelta(days=28), end=START)
        profile_s, adaptive_s = (seconds(partial(backtest, methods=[method])) for method in ("profile", "adaptive"))
        show("A 28-day backtest, to the profile method's", adaptive_s, "s", profile_s, "aim 30 s")
        run = partial(client.create_run, "A", first_interval_end=START - STEP)
        profile_s, adaptive_s = (seconds(partial(run, method=method), 9) for method in ("profile", "adaptive"))
        show("A run with a fitted model, to the profile method's", adaptive_s, "s", profile_s, "aim 1 s")

        market = Market.create(service, http, "GRID", days=56)
        market.snapshot(market.body(0))
        manual_s = seconds(partial(market.forecast, 0), 5)
        first_s, *later_s = (seconds(partial(market.forecast, 0, "adaptive")) for _ in range(6))
        show("1,500 nodes' factors with their fit, to the manual's", first_s, "s", manual_s, "once a fortnight")
        show("1,500 nodes' factors, to the manual's", median(later_s), "s", manual_s, "within 300 s")
