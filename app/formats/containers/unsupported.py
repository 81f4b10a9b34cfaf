"""Recognise formats that Nodecast does not read. Naming the format is more help than a complaint about its columns."""

import re

from app.errors import InvalidInputError
from app.remedies import Wording

SAVE_AS_TABLE_HELP = "Save its table as CSV or xlsx."
REPACK_HELP = "Unpack it, or pack it as zip or gzip."
EXPORT_METERS_HELP = "Export it as a table with the columns interval_end and metered_kwh, and node or unit."
_JSON_HELP = Wording(
    api="Send typed rows to POST /v1/readings/{kind}, or save them as CSV.",
    command="Save its rows as CSV.",
    console="Save its rows as CSV.",
)

BINARY_SIGNATURES = (
    (rb"%PDF-", "a PDF", SAVE_AS_TABLE_HELP),
    (rb"7z\xbc\xaf", "a 7-Zip archive", REPACK_HELP),
    (rb"Rar!\x1a", "a RAR archive", REPACK_HELP),
    (rb"BZh\d1AY", "a bzip2 archive", REPACK_HELP),
    (rb"\xfd7zXZ", "an xz archive", REPACK_HELP),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard archive", REPACK_HELP),
    (rb"(?s).{257}ustar", "a tar archive", REPACK_HELP),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a", "a picture", SAVE_AS_TABLE_HELP),
    (rb"SQLite format 3", "an SQLite database", SAVE_AS_TABLE_HELP),
    (rb"(?s).{4}Standard (Jet|ACE) DB", "an Access database", SAVE_AS_TABLE_HELP),
    (rb"\x89HDF|CDF[\x01\x02]", "an HDF5 or NetCDF file", SAVE_AS_TABLE_HELP),
    (rb"ARROW1", "an Arrow file", "Save it as Parquet."),
    (rb"(?s)PK\x03\x04.{26}mimetype.{0,40}opendocument", "an OpenDocument file", SAVE_AS_TABLE_HELP),
)
"""For each binary format: a pattern of its first bytes, what a message calls it, and the remedy."""
TEXT_SIGNATURES: tuple[tuple[str, str, str | Wording], ...] = (
    (r'(?m)^"?100"?[,;\t|]"?NEM12\b', "NEM12 meter data", EXPORT_METERS_HELP),
    (r'(?m)^"?100"?[,;\t|]"?NEM13\b', "NEM13 meter data", EXPORT_METERS_HELP),
    (r"(?m)^200,\w{10},.*\n300,\d{8},", "NEM12 meter data", EXPORT_METERS_HELP),
    (r"(?m)^MEPMD01,", "CMEP meter data", EXPORT_METERS_HELP),
    (r"^(UNA.{6}\s*)?UNB\+", "an EDIFACT message", EXPORT_METERS_HELP),
    (r"^ISA\*", "an X12 message", EXPORT_METERS_HELP),
    (r"(?is)^<(!doctype html|html|table|head|body|meta)|^<\?xml.*<html", "an HTML page", SAVE_AS_TABLE_HELP),
    (r"(?s)^<.*naesb\.org/espi", "Green Button XML", EXPORT_METERS_HELP),
    (r"(?s)^<.*urn:iec62325", "an ENTSO-E market document", "Download the data as CSV."),
    (r"(?s)^<.*office:spreadsheet", "an XML Spreadsheet 2003 file", SAVE_AS_TABLE_HELP),
    (r"^\{\\rtf", "an RTF document", SAVE_AS_TABLE_HELP),
    (r'^(\[\s*)?\{\s*"|^\[\s*\[', "JSON", _JSON_HELP),
)
"""The same for formats of text. Each pattern is searched for in the first few kilobytes."""


def unsupported_format_error(name: str, description: str, remedy: str | Wording) -> InvalidInputError:
    """Return the refusal of a file in a format that is not read. `description` is a phrase such as "a PDF"."""
    return InvalidInputError(
        f"{name or 'The file'} is {description}, which Nodecast does not read.", remedy, type="unreadable_file"
    )


def refuse_unsupported_binary(name: str, head: bytes) -> None:
    """Raise InvalidInputError if a file's first bytes match one of the `BINARY_SIGNATURES`."""
    for pattern, description, remedy in BINARY_SIGNATURES:
        if re.match(pattern, head):
            raise unsupported_format_error(name, description, remedy)


def refuse_unsupported_text(name: str, utf8: bytes) -> None:
    """Raise InvalidInputError if the start of a text matches one of the `TEXT_SIGNATURES`."""
    head = utf8[:4096].decode(errors="ignore").lstrip()
    for pattern, description, remedy in TEXT_SIGNATURES:
        if re.search(pattern, head):
            raise unsupported_format_error(name, description, remedy)
