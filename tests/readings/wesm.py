"""Synthetic files in the WESM's layouts."""

import io
from datetime import datetime, timedelta

import xlsxwriter

from tests.support import HOUR, STEP, register_unit, table

UNIT, LOAD, DAY = "06SUN_G01", "06SUN_L01", datetime(2025, 3, 20)
LEGEND = {"MISSING": "green", "EXCEED MAXIMUM AVERAGE": "blue", "ESTIMATED/UNCERTAIN": "magenta"}
LOAD_CHANNELS = ["Raw Delivered (kWhd)", "Raw Received (kWhr)", "Raw MQ (kWh)", "Adjusted MQ (kWh)"]


def plant(api, unit=UNIT, **fields):
    register_unit(api, unit, **{"area": "VISAYAS", "installed_capacity_mw": 60, "interval_minutes": 5} | fields)


def daily_mq(meters, day=DAY, marks=()):
    """`meters` has 288 kWh for each resource and meter, and `marks` the legend's words by meter and interval."""
    packed, marks = io.BytesIO(), dict(marks)
    with xlsxwriter.Workbook(packed) as book:
        colours = {words: book.add_format({"bg_color": colour}) for words, colour in LEGEND.items()}
        for (resource, meter), kwh in meters.items():
            sheet, is_load = book.add_worksheet(f"{resource}_{meter}"), "_L" in resource
            sheet.write(0, 0, "DAILY MQ REPORT")
            sheet.write_row(1, 0, ["DATE: ", f"{day:%B %d, %Y}", None, None, "Legend :", "Validation Status"])
            sheet.write_row(6, 0, ["RESOURCE NODE: ", resource])
            sheet.write_row(7, 0, ["SEIN: ", meter])
            for row, (words, colour) in enumerate(colours.items(), 2):
                sheet.write(row, 5, words, colour)
            sheet.write_column(10, 0, ["Interval", None, *map(str, range(24))])
            channels = LOAD_CHANNELS if is_load else ["DEL", "REC"]
            for k, value in enumerate(kwh):
                row, left = 12 + k // 12, 1 + k % 12 * len(channels)
                sheet.write(10, left, f"{DAY + (k % 12 + 1) * STEP:%H:%M:%S}")
                sheet.write_row(11, left, channels)
                cells = ["0.0", "7.0", "7.0", str(value)] if is_load else [str(value), "7.0"]
                sheet.write_row(row, left, cells)
                if (meter, k) in marks:
                    sheet.write(row, left, cells[0], colours[marks[meter, k]])
    return packed.getvalue()


def export(targets_mw, first_end=DAY + STEP, dates="%m/%d/%Y"):
    rows = [(f"{first_end + k * STEP:{dates} %H:%M}", UNIT, mw, 99, "N", "") for k, mw in enumerate(targets_mw)]
    return table("Interval End, Resource, Market DOT, Actual Output , Flag, ", rows[::-1])


def nomination(hours_mw, made="2025-03-19T02:00:00.000Z", day=DAY, unit=UNIT, also=""):
    """Each hour has twelve MW, or one for the whole hour."""

    def hour(number, mw):
        points = f"<m:hourMW>{mw}</m:hourMW>"
        if isinstance(mw, list):
            points = "".join(
                f"<m:minuteMW><m:minuteOfHour>{5 * k}</m:minuteOfHour><m:quantity>{each}</m:quantity></m:minuteMW>"
                for k, each in enumerate(mw, 1)
            )
        start, end = (f"{day + k * HOUR:%Y-%m-%dT%H:%M}:00.000+08:00" for k in (number, number + 1))
        times = f"<m:timeIntervalStart>{start}</m:timeIntervalStart><m:timeIntervalEnd>{end}</m:timeIntervalEnd>"
        return f"<m:Nomination>{times}{points}</m:Nomination>"

    return f"""<?xml version="1.0" encoding="UTF-8"?>
<m:RawBidSet xmlns:m="http://pemc/soa/RawBidSet.xsd">
<m:MessageHeader><m:TimeDate>{made}</m:TimeDate></m:MessageHeader>
<m:MessagePayload><m:GeneratingBid><m:RegisteredGenerator><m:mrid>{unit}</m:mrid></m:RegisteredGenerator>
<m:ProductBid>{"".join(hour(*item) for item in hours_mw.items())}</m:ProductBid>{also}
</m:GeneratingBid></m:MessagePayload></m:RawBidSet>"""


def capacities(day, mw, participant="P1"):
    return f"""TRADING_DAY_ID,TP_NAME,RESOURCE_NAME,MAXIMUM_CAPACITY,
202503{day:02},COALCO,01COAL_G01,300,
202503{day:02},WINDCO,01WIND_G01,81,
202503{day:02},{participant},{UNIT},{mw},
RESOURCE_INACTIVE,,,,
03OLD_G01,25,,,
EOF
"""


def instructions(first_day, last_day, *rows):
    """A row is its day and time, its instruction, and optionally its category and remarks."""

    def line(at, words, category="VRE OUTPUT RESTRICTION", remarks="Line limit"):
        moment = datetime.strptime(f"2025-03-{at}", "%Y-%m-%d %H:%M")
        return f'{UNIT},"{words}",{moment:%m/%d/%Y %I:%M:%S %p},60,10,{category},"{remarks}"\n'

    return (
        f"Visayas System Operations\nDispatch Instruction Report\n{first_day:02}Mar2025-{last_day:02}Mar2025\n"
        "UNIT,INSTRUCTION,INSTRUCTION_TIME,MW_FROM,MW_TO,CATEGORY,REMARKS\n"
        f'01COAL_G01,"LOWER LOAD",03/{first_day:02}/2025 1:00:00 AM,9,5,MOT LOWER,"a, b"\n'
        + "".join(line(*row) for row in rows)
        + "EOF\n"
    )


def outages(day, *listed, runs=24):
    """Each outage is its first and last day, and optionally the runs that list it. Another resource is always out."""
    rows = []
    for run in range(runs):
        at = f"{datetime(2025, 3, day) + (run + 1) * STEP:%m/%d/%Y %I:%M:%S %p}"
        rows.append((at, "01COAL_G01", "1/15/2025", "12/31/2025 11:59:00 PM", "STATUS", "OUT", ""))
        for first, last, *during in listed:
            if not during or run in during[0]:
                end = datetime(2025, 3, last) + timedelta(hours=17)
                rows.append(
                    (at, UNIT, f"3/{first}/2025 8:00:00 AM", f"{end:%m/%d/%Y %I:%M:%S %p}", "STATUS", "OUT", "")
                )
    return table("RUN_TIME,RESOURCE_NAME,START_TIME,END_TIME,PARAMETER_TYPE,STATUS,", rows) + "EOF\n"
