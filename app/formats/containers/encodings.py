"""Any text file as UTF-8 with plain line ends."""

import codecs
import re

from app.errors import InvalidInputError
from app.formats.findings import Findings, quoted

# The UTF-32 marks come first, since one of them begins with a UTF-16 mark.
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
UNREADABLE = "\ufffd"
ENCODING_HELP = "has letters of an unknown code page. Save the file as UTF-8, or pass encoding, such as cp1251."
# Codecs that Python has for other jobs than reading files.
NOT_FILE_ENCODINGS = {"idna", "punycode", "unicode-escape", "raw-unicode-escape", "undefined"}


def as_utf8(content: bytes, name: str, declared: str | None, findings: Findings) -> bytes:
    encoding = _marked_encoding(content) or declared
    if encoding is None and not content.isascii() and not _is_utf8(content):
        content = _from_code_page(content, findings)
    if encoding is not None:
        content = _transcoded(content, name, encoding)
    content = content.rstrip(b"\x00\x1a") if content[-1:] in (b"\x00", b"\x1a") else content
    if b"\x00" in content:
        raise InvalidInputError(f"{name or 'The file'} is not a text table. Save it as CSV.")
    if b"\r\r\n" in content[:65536]:
        return content.replace(b"\r\r\n", b"\n")
    return content.replace(b"\r", b"\n") if b"\n" not in content[:65536] else content


def _from_code_page(content: bytes, findings: Findings) -> bytes:
    """A code page cannot be told from a few letters. Western text has its accents apart, and other scripts in runs.

    Where it is in doubt, the letters are marked unreadable: a title does not matter, and a code is then refused.
    """
    if re.search(rb"[\x80-\x9f\xa1-\xff]{3}|[\xc2-\xc5][\x80-\xbf]", content):
        return re.sub("[^\x00-\x7f\xa0]", UNREADABLE, content.decode("latin-1")).encode()
    findings.warn("Text that is not UTF-8 was read as Windows-1252. If names look wrong, pass encoding.")
    return content.decode("cp1252", errors="replace").encode()


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    # UTF-16 without a mark: every other byte of Latin text is zero.
    head = content[:200]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[0::2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros):
            return encoding
    return None


def _is_utf8(content: bytes) -> bool:
    try:
        content.decode()
    except UnicodeDecodeError:
        return False
    return True


def _transcoded(content: bytes, name: str, encoding: str) -> bytes:
    try:
        if codecs.lookup(encoding).name in NOT_FILE_ENCODINGS:
            raise LookupError(encoding)
        return content.decode(encoding).lstrip("\ufeff").encode()
    except LookupError:
        raise InvalidInputError(f"encoding {quoted(encoding)} is not known. Give one such as cp1252.") from None
    except UnicodeError:
        raise InvalidInputError(
            f"{name or 'The file'} is not {encoding} text. Save it as CSV in UTF-8, or pass its encoding."
        ) from None
