"""XML, within a size limit and without a document type, so that it has no entities to expand or fetch."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from app.config import MIB
from app.errors import InvalidInputError, TooLargeError
from app.formats.limits import UploadLimits
from app.formats.text import TextFile


def is_xml(utf8: bytes) -> bool:
    return re.match(rb"\s*<(\?xml|!--|!DOCTYPE|[\w:]+\s+xmlns|[\w:]+>\s*<)", utf8[:1000]) is not None


def parse_xml(name: str, text: TextFile, limits: UploadLimits) -> Element:
    title, settings = name or "The file", limits.settings
    if text.size_bytes > settings.max_xml_mib * MIB:
        raise TooLargeError(
            f"{title} has over {settings.max_xml_mib} MiB of XML. Split it, or raise NODECAST_MAX_XML_MIB."
        )
    try:
        return ElementTree.fromstring(text.head(text.size_bytes).decode().lstrip(), forbid_dtd=True)
    except DefusedXmlException:
        raise InvalidInputError(f"{title} has a DOCTYPE, which could declare entities. Remove it.") from None
    except (ParseError, ValueError) as error:
        raise InvalidInputError(f"{title} is not well-formed XML ({error}). Save or download it again.") from None


def local_tag(element: Element) -> str:
    """Without its namespace."""
    return element.tag.rpartition("}")[2]


def find_children(element: Element, *path: str) -> Iterator[Element]:
    return element.iterfind("/".join("{*}" + tag for tag in path))


def find_text(element: Element, *path: str) -> str:
    return next(((found.text or "").strip() for found in find_children(element, *path)), "")
