"""Check the relative links of the Markdown files outside the manual. `make docs` checks the manual's own."""

import re
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [*sorted(ROOT.glob("*.md")), ROOT / "client" / "README.md"]

CODE_BLOCK = re.compile(r"```.*?```", re.DOTALL)
HEADING = re.compile(r"^#+ (.+)$", re.MULTILINE)
INLINE_LINK = re.compile(r"\]\(([^)\s]+)")
LINK_DEFINITION = re.compile(r"^\[[^\]]+\]: +(\S+)", re.MULTILINE)


def prose_of(page: Path) -> str:
    return CODE_BLOCK.sub("", page.read_text())


def anchors_of(page: Path) -> set[str]:
    """Return the anchors that a git host gives to the page's headings."""
    headings = HEADING.findall(prose_of(page))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page: Path) -> list[str]:
    """Return the page's relative links whose file or heading does not exist."""
    prose = prose_of(page)
    broken = []
    for link in INLINE_LINK.findall(prose) + LINK_DEFINITION.findall(prose):
        parts = urlsplit(link)
        if parts.scheme:
            continue
        target = page.parent / unquote(parts.path) if parts.path else page
        names_a_heading = bool(parts.fragment) and target.suffix == ".md"
        if not target.exists() or (names_a_heading and parts.fragment not in anchors_of(target)):
            broken.append(link)
    return broken


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_relative_links_lead_somewhere(page):
    assert broken_links(page) == []


def test_a_missing_file_or_heading_is_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# From 1.1.0\n[a](#from-110) [b](page.md#absent) [c](absent.md) [d](https://example.org)\n")
    assert broken_links(page) == ["page.md#absent", "absent.md"]
