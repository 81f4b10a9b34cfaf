"""How much one upload may hold. Each limit is checked before what it guards is in memory."""

from dataclasses import dataclass

from app.config import MIB, Settings
from app.errors import TooLargeError
from app.formats.text import TextFile

BYTES_PER_CELL = 4
"""A real table has more. The cells that an upload may have follow from its bytes."""
MIN_CELLS_PER_ROW = 5
"""A row costs as much, however narrow it is."""
MAX_SPARSE_CELLS = 4_000_000


@dataclass
class UploadLimits:
    settings: Settings
    max_unpacked_mib: int
    unpacked_setting_name: str
    _unpacked_bytes: int = 0
    _cells: int = 0

    @classmethod
    def from_settings(cls, settings: Settings, *, is_participant: bool = False) -> "UploadLimits":
        if is_participant and settings.max_participant_mib < settings.max_unpacked_mib:
            return cls(settings, settings.max_participant_mib, "NODECAST_MAX_PARTICIPANT_MIB")
        return cls(settings, settings.max_unpacked_mib, "NODECAST_MAX_UNPACKED_MIB")

    @property
    def max_cells(self) -> int:
        return self.max_unpacked_mib * MIB // BYTES_PER_CELL

    def count_unpacked(self, size_bytes: int) -> None:
        self._unpacked_bytes += size_bytes
        if self._unpacked_bytes > self.max_unpacked_mib * MIB:
            raise TooLargeError(
                f"The upload unpacks to more than {self.max_unpacked_mib} MiB. Split it, or raise {self.unpacked_setting_name}."
            )

    def check_line_lengths(self, name: str, text: TextFile) -> None:
        most_bytes, start = self.settings.max_line_kib * 1024, 0
        while text.size_bytes - start > most_bytes:
            # The last few bytes of a stretch nearly always show that it is not one line.
            near = start + max(0, most_bytes - 4096)
            if (end := text.read(near, start + most_bytes + 1 - near).rfind(b"\n")) < 0:
                near, end = start, text.read(start, most_bytes + 1).rfind(b"\n")
            if end < 0:
                number = TextFile(text.file, start).stats.line_feed_count + 1
                raise TooLargeError(
                    f"Line {number:,} of {name or 'the file'} is longer than {self.settings.max_line_kib:,} KiB. "
                    "Check that it is a table with a row on each line, or raise NODECAST_MAX_LINE_KIB."
                )
            start = near + end + 1

    def check_column_count(self, name: str, columns: int) -> None:
        if columns > self.settings.max_columns:
            raise TooLargeError(
                f"{name or 'The file'} has {columns:,} columns, which is more than {self.settings.max_columns:,}. "
                "Give each value a row of its own, split the file, or raise NODECAST_MAX_COLUMNS."
            )

    def count_cells(self, name: str, rows: int, columns: int, size_bytes: int | None = None) -> None:
        """Count a table's cells against the limit. A short row is filled to the header's width, and counts so."""
        self.check_column_count(name, columns)
        self._cells += rows * max(columns, MIN_CELLS_PER_ROW)
        if size_bytes is not None and rows * columns > max(MAX_SPARSE_CELLS, 2 * size_bytes):
            raise TooLargeError(
                f"{name or 'The file'} has {rows:,} rows of {columns:,} columns, most of them empty. "
                "Remove the blank rows and the unused columns."
            )
        if self._cells > self.max_cells:
            raise self.too_many_cells_error(name)

    def too_many_cells_error(self, name: str) -> TooLargeError:
        return TooLargeError(
            f"{name or 'The file'} has too many cells to read. Remove stray cells far from the table, split it, or "
            f"raise {self.unpacked_setting_name}."
        )
