"""Limits on the size of one upload. Each is checked before the data that it guards is in memory."""

from dataclasses import dataclass

from app.config import MIB, Settings
from app.errors import TooLargeError
from app.formats.text import TextFile

BYTES_PER_CELL = 4
"""Turns the limit on bytes into a limit on cells. A real table has more bytes for each cell than this."""
MIN_CELLS_PER_ROW = 5
"""A narrower row counts as this many cells, because it costs as much to read."""
MAX_SPARSE_CELLS = 4_000_000
"""A text table with more cells than this is refused if it has over two cells for each byte, so that most are empty."""
_LINE_PROBE_BYTES = 4096


@dataclass
class UploadLimits:
    """One upload's limits, with running totals of its unpacked bytes and its cells. A breach raises TooLargeError.

    A method's `name` is that of the file within its archive. It is empty for a file that was sent by itself.
    """

    settings: Settings
    max_unpacked_mib: int
    unpacked_setting_name: str
    """The environment variable that gave `max_unpacked_mib`, for a refusal to name."""
    _unpacked_bytes: int = 0
    _cell_count: int = 0

    @classmethod
    def from_settings(cls, settings: Settings, *, is_participant: bool = False) -> "UploadLimits":
        """Return the limits for a new upload. A participant gets the lower of its own limit and the general one."""
        if is_participant and settings.max_participant_mib < settings.max_unpacked_mib:
            return cls(settings, settings.max_participant_mib, "NODECAST_MAX_PARTICIPANT_MIB")
        return cls(settings, settings.max_unpacked_mib, "NODECAST_MAX_UNPACKED_MIB")

    @property
    def max_cells(self) -> int:
        """The most cells that all of the upload's tables may have together."""
        return self.max_unpacked_mib * MIB // BYTES_PER_CELL

    def count_unpacked(self, size_bytes: int) -> None:
        """Add to the bytes that the upload unpacks to, and refuse it if they pass the limit."""
        self._unpacked_bytes += size_bytes
        if self._unpacked_bytes > self.max_unpacked_mib * MIB:
            raise TooLargeError(
                f"The upload unpacks to more than {self.max_unpacked_mib} MiB.",
                f"Split it, or raise {self.unpacked_setting_name}.",
            )

    def check_line_lengths(self, name: str, text: TextFile) -> None:
        """Refuse a text that has a line longer than the limit, without reading all of it."""
        max_bytes = self.settings.max_line_kib * 1024
        line_start = 0
        # Each step jumps to the last line feed within the longest allowed line's reach.
        while text.size_bytes - line_start > max_bytes:
            reach = line_start + max_bytes + 1
            # The last few bytes before the reach nearly always hold one, so look there first.
            search_start = line_start + max(0, max_bytes - _LINE_PROBE_BYTES)
            line_feed = text.read(search_start, reach - search_start).rfind(b"\n")
            if line_feed < 0:
                search_start = line_start
                line_feed = text.read(search_start, reach - search_start).rfind(b"\n")
            if line_feed < 0:
                line_number = TextFile(text.file, size_bytes=line_start).stats.line_feed_count + 1
                raise TooLargeError(
                    f"Line {line_number:,} of {name or 'the file'} is longer than {self.settings.max_line_kib:,} KiB.",
                    "Check that it is a table with a row on each line, or raise NODECAST_MAX_LINE_KIB.",
                )
            line_start = search_start + line_feed + 1

    def check_column_count(self, name: str, columns: int) -> None:
        """Refuse a table that is wider than the limit."""
        if columns > self.settings.max_columns:
            raise TooLargeError(
                f"{name or 'The file'} has {columns:,} columns, which is more than {self.settings.max_columns:,}.",
                "Give each value a row of its own, split the file, or raise NODECAST_MAX_COLUMNS.",
            )

    def count_cells(self, name: str, rows: int, columns: int, size_bytes: int | None = None) -> None:
        """Add a table's cells to the upload's, and refuse it if it is too wide, mostly empty, or passes the limit.

        A short row counts at the header's width, to which it is padded. `size_bytes` is given for text tables only.
        """
        self.check_column_count(name, columns)
        self._cell_count += rows * max(columns, MIN_CELLS_PER_ROW)
        if size_bytes is not None and rows * columns > max(MAX_SPARSE_CELLS, 2 * size_bytes):
            raise TooLargeError(
                f"{name or 'The file'} has {rows:,} rows of {columns:,} columns, most of them empty.",
                "Remove the blank rows and the unused columns.",
            )
        if self._cell_count > self.max_cells:
            raise self.too_many_cells_error(name)

    def too_many_cells_error(self, name: str) -> TooLargeError:
        """Return the refusal of a file whose cells would not fit in the memory that an upload may use."""
        return TooLargeError(
            f"{name or 'The file'} has too many cells to read.",
            f"Remove stray cells far from the table, split it, or raise {self.unpacked_setting_name}.",
        )
