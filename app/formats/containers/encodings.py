"""Convert a text file in any encoding to UTF-8, with lines that end in a line feed."""

import codecs
import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack

from app.errors import Fault, InvalidInputError
from app.formats.findings import Findings, quoted
from app.formats.text import BLOCK_BYTES, TextFile, spool_to_temp_file
from app.remedies import Wording, joined, pass_option, sentence

# The UTF-32 marks come first, since one of them begins with a UTF-16 mark.
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
REPLACEMENT_CHARACTER = "\ufffd"
"""Stands for a letter that could not be decoded. A code or a record that contains it is refused."""
NOT_FILE_ENCODINGS = {"idna", "punycode", "unicode-escape", "raw-unicode-escape", "undefined"}
"""Codecs that Python has for other jobs than reading files."""
_NOT_WESTERN_TEXT = re.compile(rb"[\x80-\x9f\xa1-\xff]{3}|[\xc2-\xc5][\x80-\xbf]")
"""Three non-ASCII letters in a row, as in another script, or an accented letter in UTF-8.

The no-break space, 0xA0, is not counted as a letter.
"""
_TRAILING_PADDING = (b"\x00", b"\x1a")
"""NUL, and the end-of-file mark of DOS."""


def as_utf8(text: TextFile, name: str, declared: str | None, findings: Findings, files: ExitStack) -> TextFile:
    """Return the text as UTF-8, without a byte order mark or trailing padding. Temporary files are added to `files`.

    A byte order mark overrules the encoding that the user `declared`. With neither, text that is not UTF-8 is taken
    for Windows-1252. Raises InvalidInputError if the file is not text, or cannot be decoded as marked or declared.
    """
    encoding = _evident_encoding(text) or declared
    if encoding is not None:
        text = TextFile(spool_to_temp_file(_transcode(text, name, encoding), files))
    elif not _is_utf8(text):
        text = TextFile(spool_to_temp_file(_transcode_unknown_code_page(text, findings), files))
    text = _without_trailing_padding(text)
    if text.stats.has_nul:
        raise InvalidInputError(f"{name or 'The file'} is not a text table.", "Save it as CSV.", type="unreadable_file")

    head = text.head(65536)
    if b"\r\r\n" in head:  # Windows line ends that were converted a second time.
        return TextFile(spool_to_temp_file(_without_doubled_returns(text.blocks()), files))
    if b"\n" not in head:  # Any lines end in a carriage return alone, as on an old Mac.
        return TextFile(spool_to_temp_file((block.replace(b"\r", b"\n") for block in text.blocks()), files))
    return text


def unknown_code_page_fault(subject: str) -> Fault:
    """Describe a row or a cell that contains the `REPLACEMENT_CHARACTER`. `subject` begins the sentence."""
    return Fault(
        f"{subject} has letters of an unknown code page.",
        sentence("Save the file as UTF-8, or ", pass_option("encoding"), ", such as cp1251."),
        field="encoding",
    )


def _without_trailing_padding(text: TextFile) -> TextFile:
    while text.tail(1) in _TRAILING_PADDING:
        ending = text.tail(BLOCK_BYTES)
        padding_bytes = len(ending) - len(ending.rstrip(b"".join(_TRAILING_PADDING)))
        text = TextFile(text.file, text.size_bytes - padding_bytes)
    return text


def _without_doubled_returns(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """Replace each CR CR LF with a line feed, even where it spans two blocks."""
    carried = b""
    for block in blocks:
        converted = (carried + block).replace(b"\r\r\n", b"\n")
        if converted.endswith(b"\r\r"):
            carried = b"\r\r"
        elif converted.endswith(b"\r"):
            carried = b"\r"
        else:
            carried = b""
        yield converted.removesuffix(carried)
    yield carried


def _transcode_unknown_code_page(text: TextFile, findings: Findings) -> Iterator[bytes]:
    """Return the blocks of a text in an unknown code page as UTF-8.

    Western European text, in which non-ASCII letters come singly or in pairs, is read as Windows-1252, with a warning.
    Any other code page cannot be told from a few letters, so each non-ASCII byte but the no-break space (0xA0) becomes
    the `REPLACEMENT_CHARACTER`. That gives no warning: it is harmless in a title, and in a code it causes a refusal.
    """
    overlapping_blocks = text.blocks(overlap_bytes=2)
    if any(not block.isascii() and _NOT_WESTERN_TEXT.search(block) for block in overlapping_blocks):
        return (
            re.sub("[^\x00-\x7f\xa0]", REPLACEMENT_CHARACTER, block.decode("latin-1")).encode()
            for block in text.blocks()
        )
    findings.warn("Text that is not UTF-8 was read as Windows-1252. If names look wrong, pass encoding.")
    return (block.decode("cp1252", errors="replace").encode() for block in text.blocks())


def _evident_encoding(text: TextFile) -> str | None:
    """Return the encoding that the first bytes show, by a byte order mark or by UTF-16's zeros. Otherwise None."""
    head = text.head(200)
    for mark, encoding in BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    # In UTF-16, every other byte of Latin text is zero.
    for high_bytes, encoding in ((head[1::2], "utf-16-le"), (head[0::2], "utf-16-be")):
        if high_bytes.count(0) > 0.8 * len(high_bytes):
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


def _transcode(text: TextFile, name: str, encoding: str) -> Iterator[bytes]:
    """Yield the text as UTF-8, without byte order marks at its start. Refuse an unknown or a wrong encoding."""
    try:
        has_begun = False
        for decoded in codecs.iterdecode(text.blocks(), _incremental_codec(text, encoding)):
            if not has_begun:
                decoded = decoded.lstrip("\ufeff")
                has_begun = bool(decoded)
            yield decoded.encode()
    except LookupError:
        subject = Wording(api="encoding", command="The encoding", console="The encoding")
        raise InvalidInputError(
            joined(subject, f" {quoted(encoding)} is not known."), "Give one such as cp1252.", field="encoding"
        ) from None
    except UnicodeError:
        give_encoding = Wording(
            api="pass its encoding", command="pass its encoding with --encoding", console="fill in its “Encoding”"
        )
        raise InvalidInputError(
            f"{name or 'The file'} is not {encoding} text.",
            sentence("Save it as CSV in UTF-8, or ", give_encoding, "."),
            type="unreadable_file",
            field="encoding",
        ) from None


def _incremental_codec(text: TextFile, encoding: str) -> str:
    """Return the codec with which to decode the text block by block. Raises LookupError if it is not one for files."""
    canonical_name = codecs.lookup(encoding).name
    if canonical_name in NOT_FILE_ENCODINGS:
        raise LookupError(encoding)
    "a".encode(encoding)  # This raises LookupError for a codec that is not of text, such as zlib.
    if canonical_name in ("utf-16", "utf-32") and not _evident_encoding(text):
        return f"{canonical_name}-le"  # Used block by block, these two codecs insist on a byte order mark.
    return encoding
