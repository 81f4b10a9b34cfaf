"""A list that fetches its own pages."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

from nodecast_client.base import Item
from nodecast_client.frames import Library, frame_of, require

if TYPE_CHECKING:
    import pandas
    import polars


class Listing(Iterator[Item]):
    """An iterator that fetches each page when it is reached. A frame always has the whole list, fetched afresh."""

    def __init__(
        self, model: type[Item], fetch: Callable[[], Iterator[dict[str, Any]]], find_timezone: Callable[[], str | None]
    ) -> None:
        self._model, self._fetch, self._find_timezone = model, fetch, find_timezone
        self._items = fetch()

    def __next__(self) -> Item:
        return self._model.model_validate(next(self._items))

    def to_pandas(self, *, timezone: str | None = None) -> "pandas.DataFrame":
        """Times are in `timezone`. The default is that of the area or unit that was asked for."""
        frame: pandas.DataFrame = self._frame("pandas", timezone)
        return frame

    def to_polars(self, *, timezone: str | None = None) -> "polars.DataFrame":
        """As `to_pandas`."""
        frame: polars.DataFrame = self._frame("polars", timezone)
        return frame

    def _frame(self, library: Library, timezone: str | None) -> Any:
        require(library)  # Before a long download, and not after it.
        records = [self._model.model_validate(item) for item in self._fetch()]
        return frame_of(library, self._model, records, timezone or self._find_timezone())
