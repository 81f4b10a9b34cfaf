"""Published forecasts that have only some of a run's twelve steps."""

import re

import pytest
from pytest import approx

from tests.support import ADMIN_KEY, Browser, column, table
from tests.timeline import mark


@pytest.fixture
def publish(api):
    """Demand rises 2 MW a step, and a published forecast is 1 MW too high for each step ahead."""
    api.put("/areas/R", timezone="America/New_York")
    api.upload(table("interval_end,demand_mw", [(mark(k), 100 + 2 * k) for k in range(80)]), area="R")

    def upload(steps_by_run):
        rows = [(mark(k), mark(k + n), 100 + 2 * (k + n) + n) for k, steps in steps_by_run.items() for n in steps]
        api.upload(table("issued_at,interval_end,forecast_mw", rows), area="R", interval_minutes=5)

    return upload


def backtest(api, end):
    return api.post(
        "/areas/R/predispatch-backtests", start=mark(0), end=mark(end), methods=["published", "persistence"]
    )


def test_every_method_is_scored_on_the_steps_that_were_published(api, publish):
    publish({0: [1], 1: [1], 2: [1]})
    result = backtest(api, 5)
    assert (result["runs"], result["runs_left_out"]) == (3, {"published": 2})
    for method, bias_mw in (("published", 1), ("persistence", -2)):
        score = result["methods"][method]
        assert (score["bias_mw"], column(score["by_horizon"], "minutes")) == (bias_mw, [5])
        assert column(score["by_hour"], "bias_mw") == [bias_mw]
    assert "3 of the runs' 36 steps, at 5 minutes ahead" in result["warnings"][-1]


def test_runs_may_have_different_steps(api, publish):
    publish({0: [1, 2, 3]})
    methods = backtest(api, 3)["methods"]
    # The later runs use what is left of the same issue: errors of 1, 2, 3, then 2, 3, then 3.
    assert column(methods["published"]["by_horizon"], "mae_mw") == approx([2, 2.5, 3])
    assert methods["published"]["mae_mw"] == approx(14 / 6)
    assert methods["persistence"]["mae_mw"] == approx((2 + 4 + 6 + 2 + 4 + 2) / 6)


def test_where_runs_have_all_twelve_steps_only_they_count(api, publish):
    publish({0: range(1, 13)})
    result = backtest(api, 3)
    assert (result["runs"], result["methods"]["published"]["mae_mw"]) == (1, 6.5)
    assert result["warnings"] == [
        "2 runs are left out, since published lacks five-minute demand_forecasts of all twelve intervals."
    ]


def test_dispatch_demand_is_needed_only_at_the_published_steps(api, publish):
    publish({0: [1]})
    api.upload(table("interval_end,dispatch_demand_mw", [(mark(1), 110)]), area="R")
    score = backtest(api, 1)["methods"]["published"]
    assert (score["bias_mw"], score["scored_against"]) == (103 - 110, {"dispatch_demand_mw": 1})


def test_the_console_puts_a_lone_step_in_its_own_column(api, publish):
    publish({0: [6]})
    page = Browser(api).http.get(f"/console/areas/R/predispatch/backtests/{backtest(api, 1)['id']}")
    cells = re.findall(r'<td class="r">(.*?)</td>', page.text)
    assert [bool(re.search(r"\d", cell)) for cell in cells[5:8]] == [False, True, False]
    assert float(cells[6]) == 6


def test_the_command_prints_such_a_result(publish, url, command):
    publish({0: [6]})
    status, output, errors = command.run(
        [
            "backtest",
            "R",
            "--start",
            mark(0),
            "--end",
            mark(1),
            "--method",
            "published",
            "--url",
            url,
            "--key",
            ADMIN_KEY,
        ]
    )
    assert (bool(status), output.split()[-6:-3]) == (False, ["1", "6.00", "6.00"]), output
    assert "at 30 minutes ahead" in output + errors
