"""What a file seems to name as a new node can be a total, a row number, or another spelling of a node."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import reduce

import numpy as np

from app.calc.base.arrays import Floats, Ints, Mask, nan_array
from app.errors import join_names
from app.formats.findings import Findings, quoted
from app.formats.tables.batch import Batch
from app.formats.tables.row_store import LazyRows, nodes_of
from app.services.readings.ingest.totals import find_totals

SAMPLE_TIMES = 200
_INDEX = re.compile(
    r"(?i)unnamed.*|__index.*|level_\d|index|idx|row[ _]?(id|no\.?|num(ber)?)?"
    r"|record|seq(uence)?|s/?n|s\.? ?no\.?|no\.?|nr|id"
)
_CALENDAR = re.compile(
    r"(?i)(year|month|week|quarter|weekday|minute)([ _]?(no\.?|num(ber)?))?|day[ _]?of[ _]?(week|month|year)|dow|doy"
    r"|(is[ _]?)?(holiday|weekend|dst)"
)
_MAY_COUNT = re.compile(r"(?i)rec|row|line|seq|ind?e?x|count|serial|sample|scan|num|(no\.?|id|#)$")


def similarity_key(code: str) -> tuple[str | int, ...]:
    """The same for codes that differ only in case, accents, punctuation, leading zeros or a unit."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", code) if not unicodedata.combining(c)).casefold()
    plain = re.sub(r"^(\d+)\.0$", r"\1", re.sub(r"[ _]\(?[kmg]wh?\)?$", "", plain))
    parts = (re.sub(r"[\W_]", "", part) for part in re.split(r"([0-9]{1,64})", plain))
    return tuple(int(part) if part.isascii() and part.isdigit() else part for part in parts if part)


def similar_codes(codes: Iterable[str], known: Iterable[str]) -> dict[str, list[str]]:
    """The registered codes that each of these resembles, if any."""
    alike: dict[tuple[str | int, ...], list[str]] = {}
    for code in known:
        alike.setdefault(similarity_key(code), []).append(code)
    return {code: alike[key] for code in codes if (key := similarity_key(code)) and key in alike}


def without_false_nodes(rows: LazyRows, area: str, known: Collection[str], findings: Findings) -> LazyRows:
    """Leave out the totals and the row numbers. A registered node is always taken at its word."""
    names, values, counts = rows.node_names, _sample(rows), rows.row_counts_by_node
    present = np.flatnonzero(~np.isnan(values).all(axis=0)).tolist()
    new = [k for k in np.flatnonzero(counts).tolist() if names[k] not in known]
    resembling = similar_codes((names[k] for k in new), known)
    new = [k for k in new if names[k] not in resembling]
    counters = [k for k in new if _is_counter(names[k], values[:, k], rows, k)]
    parts = [k for k in present if k not in counters]
    totals = find_totals(values, parts, [k for k in new if k not in counters], names, area, findings)
    for reason, found, what in (
        ("not_a_node", counters, "holds row numbers or parts of the date"),
        ("total", totals, "is a total of other nodes"),
    ):
        if found:
            findings.warn(
                f"{join_names(quoted(names[k]) for k in found)} {what}, and was left out. If it is a node, register it "
                "and send the file again."
            )
            findings.count_skipped(reason, int(counts[found].sum()))
            rows = rows.without_nodes(np.isin(np.arange(len(names)), found))
    return rows


def _moments(batch: Batch) -> Ints:
    """Something that rows of one time have in common."""
    times_us = next(iter(batch.times.values())).us
    return times_us if batch.periods is None else times_us + batch.periods


def _values(batch: Batch) -> Floats:
    return next(iter(batch.values.values()))


def _sample(rows: LazyRows) -> Floats:
    """A row for each of some times, in order, and a column for each code."""
    chosen = reduce(np.union1d, (np.unique(_moments(batch)) for batch in rows), np.empty(0, np.int64))
    chosen = chosen[:: len(chosen) // SAMPLE_TIMES + 1]

    def is_chosen(batch: Batch) -> Mask:
        moments = _moments(batch)
        return np.asarray(chosen.take(np.searchsorted(chosen, moments), mode="clip") == moments)

    batch, table = rows.load_where(is_chosen), nan_array(len(chosen), len(rows.node_names))
    table[np.searchsorted(chosen, _moments(batch)), nodes_of(batch).index] = _values(batch)
    return table


def _is_counter(name: str, sample: Floats, rows: LazyRows, code: int) -> bool:
    is_named = _INDEX.fullmatch(name) is not None
    if (sample[~np.isnan(sample)] % 1).any():
        return False
    if is_named or _CALENDAR.fullmatch(name):
        steps = np.diff(_values(rows.load_nodes([code])))
        return not is_named or len(name) > 2 or bool((steps > 0).all() or (steps < 0).all())
    if len(np.unique(sample)) < 6 or np.isnan(sample).any() or not (np.diff(sample) > 0).all():
        return False
    values = _values(rows.load_nodes([code]))
    by_one = np.diff(values) == 1
    return bool(by_one.mean() >= 0.8 if _MAY_COUNT.search(name) else values[0] in (0, 1) and by_one.all())


def with_spellings_corrected(rows: LazyRows, known: Collection[str], findings: Findings) -> LazyRows:
    """Read each new code as the node that it resembles. Two codes with a value at one time are two nodes."""
    names = rows.node_names
    present = [names[k] for k in np.flatnonzero(rows.row_counts_by_node).tolist()]
    new = [name for name in present if name not in known]
    meant: dict[str, str] = {}
    for name, alike in similar_codes(new, [*known, *new]).items():
        registered = [code for code in alike if code in known]
        if (target := (registered or alike)[0]) == name:
            continue
        spellings = [names.index(code) for code in alike if code in present and code != name]
        own, theirs = (
            _moments(each)[each.has_value] for each in map(rows.load_nodes, ([names.index(name)], spellings))
        )
        if np.isin(own, theirs).any():
            findings.warn(
                f"{join_names(map(quoted, alike))} look alike, but have values at the same times, so each is a node."
            )
        elif len(registered) > 1:
            findings.add_fault(
                f"{quoted(name)} could be the node {' or '.join(map(quoted, registered))}. Correct it, or register it "
                "first."
            )
        else:
            meant[name] = target
    if not meant:
        return rows
    findings.warn(
        f"{join_names(f'{quoted(name)} was read as {quoted(target)}' for name, target in meant.items())}. If one is "
        "another node, withdraw this import, register it and send the file again."
    )
    return rows.map_batches(lambda batch: replace(batch, nodes=nodes_of(batch).renamed(meant)))
