"""Formats that we do not read. Naming one is more help than a complaint about its columns."""

import re

from app.errors import InvalidInputError

AS_TABLE = "Save its table as CSV or xlsx."
REPACK = "Unpack it, or pack it as zip or gzip."
AS_METERS = "Export it as a table with the columns interval_end and metered_kwh, and node or unit."

BY_FIRST_BYTES = (
    (rb"%PDF-", "a PDF", AS_TABLE),
    (rb"7z\xbc\xaf", "a 7-Zip archive", REPACK),
    (rb"Rar!\x1a", "a RAR archive", REPACK),
    (rb"BZh\d1AY", "a bzip2 archive", REPACK),
    (rb"\xfd7zXZ", "an xz archive", REPACK),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard archive", REPACK),
    (rb"(?s).{257}ustar", "a tar archive", REPACK),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a", "a picture", AS_TABLE),
    (rb"SQLite format 3", "an SQLite database", AS_TABLE),
    (rb"(?s).{4}Standard (Jet|ACE) DB", "an Access database", AS_TABLE),
    (rb"\x89HDF|CDF[\x01\x02]", "an HDF5 or NetCDF file", AS_TABLE),
    (rb"ARROW1", "an Arrow file", "Save it as Parquet."),
    (rb"(?s)PK\x03\x04.{26}mimetype.{0,40}opendocument", "an OpenDocument file", AS_TABLE),
)
BY_FIRST_TEXT = (
    (r'(?m)^"?100"?[,;\t|]"?NEM12\b', "NEM12 meter data", AS_METERS),
    (r'(?m)^"?100"?[,;\t|]"?NEM13\b', "NEM13 meter data", AS_METERS),
    (r"(?m)^200,\w{10},.*\n300,\d{8},", "NEM12 meter data", AS_METERS),
    (r"(?m)^MEPMD01,", "CMEP meter data", AS_METERS),
    (r"^(UNA.{6}\s*)?UNB\+", "an EDIFACT message", AS_METERS),
    (r"^ISA\*", "an X12 message", AS_METERS),
    (r"(?is)^<(!doctype html|html|table|head|body|meta)|^<\?xml.*<html", "an HTML page", AS_TABLE),
    (r"(?s)^<.*naesb\.org/espi", "Green Button XML", AS_METERS),
    (r"(?s)^<.*urn:iec62325", "an ENTSO-E market document", "Download the data as CSV."),
    (r"(?s)^<.*office:spreadsheet", "an XML Spreadsheet 2003 file", AS_TABLE),
    (r"^\{\\rtf", "an RTF document", AS_TABLE),
    (r'^(\[\s*)?\{\s*"|^\[\s*\[', "JSON", "Send typed rows to POST /v1/readings/{kind}, or save them as CSV."),
)


def refusal(name: str, what: str, remedy: str) -> InvalidInputError:
    return InvalidInputError(f"{name or 'The file'} is {what}, which Nodecast does not read. {remedy}")


def refuse_foreign_bytes(name: str, head: bytes) -> None:
    for pattern, what, remedy in BY_FIRST_BYTES:
        if re.match(pattern, head):
            raise refusal(name, what, remedy)


def refuse_foreign_text(name: str, utf8: bytes) -> None:
    head = utf8[:4096].decode(errors="ignore").lstrip()
    for pattern, what, remedy in BY_FIRST_TEXT:
        if re.search(pattern, head):
            raise refusal(name, what, remedy)
