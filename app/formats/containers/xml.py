"""Parse XML safely: within a size limit and without a document type, so that it has no entities to expand or fetch."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from app.config import MIB
from app.errors import InvalidInputError, TooLargeError
from app.formats.limits import UploadLimits
from app.formats.text import TextFile


def is_xml(utf8: bytes) -> bool:
    """Return whether a text begins as XML does: with a declaration, a comment, a document type or an element."""
    return re.match(rb"\s*<(\?xml|!--|!DOCTYPE|[\w:]+\s+xmlns|[\w:]+>\s*<)", utf8[:1000]) is not None


def parse_xml(name: str, text: TextFile, limits: UploadLimits) -> Element:
    """Return the root element. Raises TooLargeError, or InvalidInputError if the XML is malformed or has a DOCTYPE."""
    title = name or "The file"
    max_mib = limits.settings.max_xml_mib
    if text.size_bytes > max_mib * MIB:
        raise TooLargeError(f"{title} has over {max_mib} MiB of XML.", "Split it, or raise NODECAST_MAX_XML_MIB.")
    try:
        return ElementTree.fromstring(text.head(text.size_bytes).decode().lstrip(), forbid_dtd=True)
    except DefusedXmlException:
        raise InvalidInputError(
            f"{title} has a DOCTYPE, which could declare entities.", "Remove it.", type="unreadable_file"
        ) from None
    except (ParseError, ValueError) as error:
        raise InvalidInputError(
            f"{title} is not well-formed XML ({error}).", "Save or download it again.", type="unreadable_file"
        ) from None


def local_tag(element: Element) -> str:
    """Return an element's tag without its namespace."""
    return element.tag.rpartition("}")[2]


def find_children(element: Element, *path: str) -> Iterator[Element]:
    """Yield the descendants at a path of tags, in any namespace. A tag of "*" matches every element."""
    return element.iterfind("/".join("{*}" + tag for tag in path))


def find_text(element: Element, *path: str) -> str:
    """Return the trimmed text of the first descendant at a path of tags, or the empty text if there is none."""
    child = next(find_children(element, *path), None)
    if child is None:
        return ""
    return (child.text or "").strip()
