"""Generated tables, saved in every form, must read back as the same rows."""

import csv
import gzip
import io
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import polars as pl
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from app.calc.base.clock import to_us
from app.config import Settings
from app.formats.findings import Findings
from app.formats.limits import UploadLimits
from app.formats.upload import read_upload
from app.schemas.readings.imports import ImportOptions
from tests.support import zipped
from tests.workbooks import old_workbook, workbook

NODES = ["N.Y.C.", "Parañaque 2", "101"]
PLUS_8 = timezone(timedelta(hours=8))


def hour_24(at):
    return f"{at - timedelta(days=1):%Y-%m-%d} 24:00" if (at.hour, at.minute) == (0, 0) else f"{at:%Y-%m-%d %H:%M}"


TIME_FORMS = [
    lambda at: at.isoformat(),
    lambda at: at.replace(tzinfo=PLUS_8).isoformat(" "),
    lambda at: f"{at.replace(tzinfo=PLUS_8).astimezone(UTC):%Y-%m-%dT%H:%M:%S}.000Z",
    lambda at: f"{at:%Y/%m/%d %H:%M}",
    lambda at: f"{at:%d/%m/%Y %H:%M}",
    lambda at: f"{at:%d.%m.%y %H:%M:%S}",
    lambda at: f"{at.month}/{at.day}/{at.year} {at:%I:%M %p}".replace(" 12:00 AM", ""),
    lambda at: f"{at:%d-%b-%Y %H:%M}",
    lambda at: f"{at:%A, %B %d, %Y %I:%M:%S %p}",
    lambda at: f"{at:%Y%m%dT%H%M}",
    lambda at: f"{(at - datetime(1899, 12, 30)) / timedelta(days=1):.8f}",
    hour_24,
]
NUMBER_FORMS = [
    repr,
    lambda value: f"{value:,.2f}",
    lambda value: f"{value:.2f}".replace(".", ","),
    lambda value: f"{value:,.2f}".translate(str.maketrans(",.", ".,")),
    lambda value: f"{value:,.2f}".translate(str.maketrans(",.", "\u00a0,")),
    lambda value: f"({-value:.2f})" if value < 0 else f" {value:.2f} ",
    lambda value: f"{value:.8e}",
]
HEADER_FORMS = [str, str.upper, lambda name: f" {name.replace('_', ' ').title()} ".replace("Mwh", "(MWh)")]


def generated(seed):
    rng = np.random.default_rng(seed)
    first = datetime(2024, int(rng.integers(1, 13)), int(rng.integers(13, 27)), 22)
    ends = [first + timedelta(minutes=30 * k) for k in range(8)]
    values = {
        (node, end): None if rng.random() < 0.15 else round(rng.uniform(-3000, 30_000), 2)
        for end in ends
        for node in NODES
    }
    return ends, values


def read(content, **options):
    findings = Findings()
    _, (stack,) = read_upload(
        io.BytesIO(content), ImportOptions(area="FA", **options), UploadLimits.from_settings(Settings()), findings
    )
    findings.raise_if_faults()
    batch = stack.all_rows().load_all()
    times = batch.times["interval_end"]
    walls_us = times.us + times.has_offset * 8 * 3600 * 10**6
    return {
        (batch.nodes.at(k), walls_us[k]): mwh for k, mwh in enumerate(batch.values["metered_mwh"]) if not np.isnan(mwh)
    }


def expected(values):
    return {(node, to_us(end)): mwh for (node, end), mwh in values.items() if mwh is not None}


@pytest.mark.slow
@settings(max_examples=400)
@given(st.data())
def test_text_in_any_form(data):
    def pick(options):
        return data.draw(st.sampled_from(options))

    ends, values = generated(data.draw(st.integers(0, 1000)))
    time, number, header, blank = (
        pick(TIME_FORMS),
        pick(NUMBER_FORMS),
        pick(HEADER_FORMS),
        pick(["", "n/a", "-", "-9999"]),
    )
    cells = {key: blank if value is None else number(value) for key, value in values.items()}
    if is_wide := pick([False, True]):
        rows = [[header("interval_end"), *NODES], *([time(end), *(cells[node, end] for node in NODES)] for end in ends)]
    else:
        rows = [
            list(map(header, ("node", "interval_end", "metered_mwh"))),
            *([node, time(end), cells[node, end]] for node, end in values),
        ]
    order = data.draw(st.permutations(range(len(rows[0]))))
    rows = [[row[k] for k in order] for row in rows]
    rows = pick([[], [["Meter data, año 2024"], []]]) + rows[:3] + pick([[], [[]], [[""] * len(order)]]) + rows[3:]
    rows += pick([[], [[], ["Source: the metering provider"]]])

    text = io.StringIO()
    quoting = pick([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(text, delimiter=pick(",;\t|"), lineterminator=pick(["\n", "\r\n", "\r"]), quoting=quoting).writerows(
        rows
    )
    content = text.getvalue().encode(pick(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]))
    content = pick([bytes, gzip.compress, lambda raw: zipped({"a.zip": zipped({"b.csv": raw})})])(content)
    assert read(content, kind="node_meters" if is_wide else None) == expected(values)


def parquet(rows, zone=None):
    packed = io.BytesIO()
    frame = pl.DataFrame(rows[1:], schema=rows[0], orient="row")
    frame.with_columns(
        pl.col("interval_end").dt.replace_time_zone(zone), pl.col("metered_mwh").fill_null(np.nan)
    ).write_parquet(packed)
    return packed.getvalue()


@pytest.mark.parametrize(
    "save",
    [
        lambda rows: workbook({"Notes": [["Exported for the market"]], "Data": [["Meter data"], [], *rows]}),
        lambda rows: zipped(
            {"book.xlsx": workbook({"A": rows[:9], "B": rows[:1] + rows[9:]}), "README.txt": "See inside"}
        ),
        old_workbook,
        parquet,
        lambda rows: parquet(rows, "Asia/Manila"),
    ],
    ids=["xlsx with a title", "two sheets in a zip", "xls", "Parquet", "Parquet with a zone"],
)
def test_workbooks_and_parquet(save):
    ends, values = generated(5)
    values["101", ends[0]] = 1234.123456789012
    rows = [["node", "interval_end", "metered_mwh"], *([node, end, mwh] for (node, end), mwh in values.items())]
    assert read(save(rows)) == expected(values)


def test_a_workbooks_own_dates_and_times_of_day():
    day, packed = datetime(2024, 4, 3), io.BytesIO()
    with xlsxwriter.Workbook(packed) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["Node", "Date", "Interval end", "Metered (kWh)"])
        for row, (fraction, kwh) in enumerate([(23.5 / 24 - 1e-8, 1234.5), (1.0, "2,000.25")], 1):
            sheet.write(row, 0, 101)
            sheet.write(row, 1, day, book.add_format({"num_format": "dd/mm/yy"}))
            sheet.write(row, 2, fraction, book.add_format({"num_format": "[h]:mm"}))
            sheet.write(row, 3, kwh)
    assert read(packed.getvalue()) == expected(
        {("101", datetime(2024, 4, 3, 23, 30)): 1.2345, ("101", datetime(2024, 4, 4)): 2.00025}
    )
