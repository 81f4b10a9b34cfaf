"""The history behind the document's worked example."""

from datetime import datetime, timedelta

from tests.support import STEP, table
from tests.worked_examples import RATIOS

FIRST = "2003-12-05T23:50:00"


def load_history(api, area="NSW1", field="demand_mw", days=range(1, 16), ratios=RATIOS):
    """On each of these days before the example's, the intervals from 23:50 change by the ratios."""
    api.put(f"/areas/{area}", timezone="Australia/Brisbane")
    rows = []
    for back in days:
        at, mw = datetime(2003, 12, 5, 23, 45) - timedelta(days=back), 7000.0 + 10 * back
        for ratio in [0, *ratios]:
            mw *= 1 + ratio
            rows.append((at, mw))
            at += STEP
    api.upload(table(f"interval_end,{field}", rows), area=area)


def run(api, area="NSW1", **body):
    return api.post(f"/areas/{area}/predispatch-runs", first_interval_end=FIRST, **body)
