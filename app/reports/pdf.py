"""A document as a PDF, set by Typst. Its text goes in as JSON data, so none of it can be read as markup."""

import json
import re
from dataclasses import asdict, replace
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

import matplotlib
import typst

from app.reports import charts
from app.reports.document import Block, Charts, Document

_LONG_WORD = re.compile(r"(\S{28})(?=\S)")


@cache
def _fonts() -> typst.Fonts:
    """Typst has no sans font of its own, so it borrows the charts' one. The host's fonts fill in other scripts."""
    return typst.Fonts(font_paths=[Path(matplotlib.get_data_path(), "fonts", "ttf")])


def render_pdf(document: Document) -> bytes:
    data = {
        **{name: getattr(document, name) for name in ("title", "subtitle", "footer", "watermark")},
        "opening": [_block(document.facts), *map(_block, document.notices)],
        "sections": [
            _breakable(asdict(replace(section, blocks=()))) | {"blocks": [_block(block) for block in section.blocks]}
            for section in document.sections
        ],
    }
    template = resources.files("app.reports").joinpath("templates", "document.typ").read_bytes()
    inputs = {"document": json.dumps(data)}
    return typst.compile(
        template, font_paths=_fonts(), sys_inputs=inputs, timestamp=int(document.issued_at.timestamp())
    )


def _block(block: Block) -> Any:
    if isinstance(block, Charts):
        drawn = [
            {"svg": charts.render_svg(chart, columns=len(block.charts)), "alt": chart.title} for chart in block.charts
        ]
        return {"type": block.type, "charts": drawn}
    return _breakable(asdict(block))


def _breakable(value: Any) -> Any:
    """A long code or name must wrap inside its cell."""
    if isinstance(value, dict):
        return {name: _breakable(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_breakable(item) for item in value]
    return _LONG_WORD.sub("\\1\u200b", value) if isinstance(value, str) else value
