"""Keep a file's unregistered codes from becoming nodes if they are totals, row numbers, or other spellings of nodes."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np

from app.calc.base.arrays import Floats, Ints, Mask, nan_array
from app.errors import Fault, join_names
from app.formats.findings import Findings, quoted
from app.formats.tables.batch import Batch
from app.formats.tables.row_store import LazyRows, nodes_of
from app.services.readings.ingest.totals import find_totals

SAMPLE_TIMES = 200
"""The most times whose values are sampled to find totals and row numbers."""
MIN_VALUES_OF_UNNAMED_COUNTER = 6
MIN_SHARE_OF_STEPS_OF_ONE = 0.8
"""A column whose name hints at a counter may skip some numbers, as when rows have been deleted."""

_ROW_NUMBER_NAME = re.compile(
    r"(?i)unnamed.*|__index.*|level_\d|index|idx|row[ _]?(id|no\.?|num(ber)?)?"
    r"|record|seq(uence)?|s/?n|s\.? ?no\.?|no\.?|nr|id"
)
_DATE_PART_NAME = re.compile(
    r"(?i)(year|month|week|quarter|weekday|minute)([ _]?(no\.?|num(ber)?))?|day[ _]?of[ _]?(week|month|year)|dow|doy"
    r"|(is[ _]?)?(holiday|weekend|dst)"
)
_HINTS_AT_COUNTER = re.compile(r"(?i)rec|row|line|seq|ind?e?x|count|serial|sample|scan|num|(no\.?|id|#)$")


def similarity_key(code: str) -> tuple[str | int, ...]:
    """Return a key that is equal for codes that differ only in case, accents, punctuation, leading zeros or a unit."""
    decomposed = unicodedata.normalize("NFKD", code)
    plain = "".join(character for character in decomposed if not unicodedata.combining(character)).casefold()
    plain = re.sub(r"[ _]\(?[kmg]wh?\)?$", "", plain)  # A unit, as in "Bus 7 (MW)"
    plain = re.sub(r"^(\d+)\.0$", r"\1", plain)  # A number that a spreadsheet wrote as "101.0"
    texts_and_numbers = [re.sub(r"[\W_]", "", part) for part in re.split(r"([0-9]{1,64})", plain)]
    return tuple(int(part) if part.isascii() and part.isdigit() else part for part in texts_and_numbers if part)


def similar_codes(codes: Iterable[str], known_codes: Iterable[str]) -> dict[str, list[str]]:
    """Return the known codes that each of `codes` resembles. A code that resembles none is left out."""
    known_by_key: dict[tuple[str | int, ...], list[str]] = {}
    for code in known_codes:
        known_by_key.setdefault(similarity_key(code), []).append(code)
    similar_by_code = {}
    for code in codes:
        key = similarity_key(code)
        if key and key in known_by_key:
            similar_by_code[code] = known_by_key[key]
    return similar_by_code


def without_false_nodes(rows: LazyRows, area: str, known_codes: Collection[str], findings: Findings) -> LazyRows:
    """Return the rows without the codes that are totals, row numbers or parts of the date, and warn of those.

    A code that is registered, or that resembles a registered one, is always kept.
    """
    names = rows.node_names
    sample = _sample_values(rows)
    row_counts = rows.row_counts_by_node
    sampled_columns = np.flatnonzero(~np.isnan(sample).all(axis=0)).tolist()
    new_columns = [column for column in np.flatnonzero(row_counts).tolist() if names[column] not in known_codes]
    misspelt = similar_codes((names[column] for column in new_columns), known_codes)
    new_columns = [column for column in new_columns if names[column] not in misspelt]

    counters = [column for column in new_columns if _is_counter(names[column], sample[:, column], rows, column)]
    term_columns = [column for column in sampled_columns if column not in counters]
    possible_totals = [column for column in new_columns if column not in counters]
    totals = find_totals(sample, term_columns, possible_totals, names, area, findings)

    for skip_reason, columns, description in (
        ("not_a_node", counters, "holds row numbers or parts of the date"),
        ("total", totals, "is a total of other nodes"),
    ):
        if columns:
            listed = join_names(quoted(names[column]) for column in columns)
            findings.warn(
                f"{listed} {description}, and was left out. If it is a node, register it and send the file again."
            )
            findings.count_skipped(skip_reason, int(row_counts[columns].sum()))
            rows = rows.without_nodes(np.isin(np.arange(len(names)), columns))
    return rows


def with_spellings_corrected(rows: LazyRows, known_codes: Collection[str], findings: Findings) -> LazyRows:
    """Return the rows with each new code renamed to the registered node, or else the first new code, that it resembles.

    Two codes with a value at one time stay two nodes. A code that resembles several registered nodes is a fault.
    """
    names = rows.node_names
    present_codes = [names[index] for index in np.flatnonzero(rows.row_counts_by_node).tolist()]
    new_codes = [code for code in present_codes if code not in known_codes]
    corrections: dict[str, str] = {}
    for code, spellings in similar_codes(new_codes, [*known_codes, *new_codes]).items():
        registered = [spelling for spelling in spellings if spelling in known_codes]
        target = registered[0] if registered else spellings[0]
        if target == code:
            continue
        other_spellings = [spelling for spelling in spellings if spelling in present_codes and spelling != code]
        if np.isin(_time_keys_with_values(rows, [code]), _time_keys_with_values(rows, other_spellings)).any():
            listed = join_names(map(quoted, spellings))
            findings.warn(f"{listed} look alike, but have values at the same times, so each is a node.")
        elif len(registered) > 1:
            cause = f"{quoted(code)} could be the node {' or '.join(map(quoted, registered))}."
            findings.add_fault(Fault(cause, "Correct it, or register it first.", "unknown_code"))
        else:
            corrections[code] = target
    if not corrections:
        return rows
    listed = join_names(f"{quoted(code)} was read as {quoted(target)}" for code, target in corrections.items())
    findings.warn(f"{listed}. If one is another node, withdraw this import, register it and send the file again.")
    return rows.map_batches(lambda batch: replace(batch, nodes=nodes_of(batch).renamed(corrections)))


def _time_keys(batch: Batch) -> Ints:
    """Return a number for each row that is equal for rows of one time. The times are not yet resolved to instants."""
    times_us = next(iter(batch.times.values())).us
    return times_us if batch.periods is None else times_us + batch.periods


def _distinct_time_keys(rows: LazyRows) -> Ints:
    keys = np.empty(0, np.int64)
    for batch in rows:
        keys = np.union1d(keys, np.unique(_time_keys(batch)))
    return keys


def _time_keys_with_values(rows: LazyRows, codes: list[str]) -> Ints:
    batch = rows.load_nodes([rows.node_names.index(code) for code in codes])
    return _time_keys(batch)[batch.has_value]


def _values(batch: Batch) -> Floats:
    """Return the values of the batch's field. A kind with nodes has only one."""
    return next(iter(batch.values.values()))


def _sample_values(rows: LazyRows) -> Floats:
    """Return a matrix with a row for each of some evenly spread times, in order, and a column for each node code."""
    all_keys = _distinct_time_keys(rows)
    sampled_keys = all_keys[:: len(all_keys) // SAMPLE_TIMES + 1]

    def is_sampled(batch: Batch) -> Mask:
        # This is `np.isin`, by a binary search of the sorted keys.
        keys = _time_keys(batch)
        return np.asarray(sampled_keys.take(np.searchsorted(sampled_keys, keys), mode="clip") == keys)

    batch = rows.load_where(is_sampled)
    sample = nan_array(len(sampled_keys), len(rows.node_names))
    sample[np.searchsorted(sampled_keys, _time_keys(batch)), nodes_of(batch).index] = _values(batch)
    return sample


def _is_counter(name: str, sample: Floats, rows: LazyRows, column: int) -> bool:
    """Tell whether a code's values are row numbers or parts of the date, from its name and its whole-number values."""
    has_fractions = (sample[~np.isnan(sample)] % 1).any()
    if has_fractions:
        return False
    if _ROW_NUMBER_NAME.fullmatch(name):
        if len(name) > 2:
            return True
        # A name as short as "NO" or "ID" can be a true node's, so its values must also go one way.
        steps = np.diff(_values(rows.load_nodes([column])))
        return bool((steps > 0).all() or (steps < 0).all())
    if _DATE_PART_NAME.fullmatch(name):
        return True

    # With any other name, the values must count upwards. The sample rules most codes out before all rows are read.
    has_too_few_values = len(np.unique(sample)) < MIN_VALUES_OF_UNNAMED_COUNTER
    if has_too_few_values or np.isnan(sample).any() or not (np.diff(sample) > 0).all():
        return False
    values = _values(rows.load_nodes([column]))
    is_step_of_one = np.diff(values) == 1
    if _HINTS_AT_COUNTER.search(name):
        return bool(is_step_of_one.mean() >= MIN_SHARE_OF_STEPS_OF_ONE)
    return bool(values[0] in (0, 1) and is_step_of_one.all())
