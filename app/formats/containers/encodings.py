"""Any text file as UTF-8 with plain line ends."""

import codecs
import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack

from app.errors import InvalidInputError
from app.formats.findings import Findings, quoted
from app.formats.text import BLOCK_BYTES, TextFile, spool_to_temp_file

# The UTF-32 marks come first, since one of them begins with a UTF-16 mark.
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
REPLACEMENT_CHARACTER = "\ufffd"
ENCODING_HELP = "has letters of an unknown code page. Save the file as UTF-8, or pass encoding, such as cp1251."
# Codecs that Python has for other jobs than reading files.
NOT_FILE_ENCODINGS = {"idna", "punycode", "unicode-escape", "raw-unicode-escape", "undefined"}
_OTHER_SCRIPT = re.compile(rb"[\x80-\x9f\xa1-\xff]{3}|[\xc2-\xc5][\x80-\xbf]")


def as_utf8(text: TextFile, name: str, declared: str | None, findings: Findings, files: ExitStack) -> TextFile:
    """`files` closes any that are made on the way."""
    encoding = _marked_encoding(text.head(200)) or declared
    if encoding is not None:
        text = TextFile(spool_to_temp_file(_transcoded(text, name, encoding), files))
    elif not _is_utf8(text):
        text = TextFile(spool_to_temp_file(_from_code_page(text, findings), files))
    while text.tail(1) in (b"\x00", b"\x1a"):
        ending = text.tail(BLOCK_BYTES)
        text = TextFile(text.file, text.size_bytes - len(ending) + len(ending.rstrip(b"\x00\x1a")))
    if text.stats.has_nul:
        raise InvalidInputError(f"{name or 'The file'} is not a text table. Save it as CSV.")
    if b"\r\r\n" in (head := text.head(65536)):
        return TextFile(spool_to_temp_file(_without_doubled_returns(text.blocks()), files))
    return (
        text
        if b"\n" in head
        else TextFile(spool_to_temp_file((block.replace(b"\r", b"\n") for block in text.blocks()), files))
    )


def _without_doubled_returns(blocks: Iterable[bytes]) -> Iterator[bytes]:
    held = b""
    for block in blocks:
        plain = (held + block).replace(b"\r\r\n", b"\n")
        held = b"\r\r" if plain.endswith(b"\r\r") else b"\r" if plain.endswith(b"\r") else b""
        yield plain.removesuffix(held)
    yield held


def _from_code_page(text: TextFile, findings: Findings) -> Iterator[bytes]:
    """A code page cannot be told from a few letters. Western text has its accents apart, and other scripts in runs.

    Where it is in doubt, the letters are marked unreadable: a title does not matter, and a code is then refused.
    """
    overlapping = text.blocks(overlap_bytes=2)
    if any(not block.isascii() and _OTHER_SCRIPT.search(block) for block in overlapping):
        return (
            re.sub("[^\x00-\x7f\xa0]", REPLACEMENT_CHARACTER, block.decode("latin-1")).encode()
            for block in text.blocks()
        )
    findings.warn("Text that is not UTF-8 was read as Windows-1252. If names look wrong, pass encoding.")
    return (block.decode("cp1252", errors="replace").encode() for block in text.blocks())


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    # UTF-16 without a mark: every other byte of Latin text is zero.
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[0::2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros):
            return encoding
    return None


def _is_utf8(text: TextFile) -> bool:
    if text.stats.is_ascii:
        return True
    try:
        for _ in codecs.iterdecode(text.blocks(), "utf-8"):
            pass
    except UnicodeDecodeError:
        return False
    return True


def _transcoded(text: TextFile, name: str, encoding: str) -> Iterator[bytes]:
    try:
        if codecs.lookup(encoding).name in NOT_FILE_ENCODINGS:
            raise LookupError(encoding)
        "a".encode(encoding)  # It raises LookupError for a codec that is not of text, such as zlib.
        if (plain := codecs.lookup(encoding).name) in ("utf-16", "utf-32") and not _marked_encoding(text.head(200)):
            encoding_in_parts = f"{plain}-le"  # Read in parts, these codecs insist on a mark.
        else:
            encoding_in_parts = encoding
        has_begun = False
        for part in codecs.iterdecode(text.blocks(), encoding_in_parts):
            yield (kept := part if has_begun else part.lstrip("\ufeff")).encode()
            has_begun |= bool(kept)
    except LookupError:
        raise InvalidInputError(f"encoding {quoted(encoding)} is not known. Give one such as cp1252.") from None
    except UnicodeError:
        raise InvalidInputError(
            f"{name or 'The file'} is not {encoding} text. Save it as CSV in UTF-8, or pass its encoding."
        ) from None
