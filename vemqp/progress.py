"""Progress bars."""

from collections.abc import Collection, Iterable
from typing import TypeVar

_Item = TypeVar("_Item")


def with_progress(items: Collection[_Item], unit: str, shown: bool) -> Iterable[_Item]:
    """`items`, behind a bar on standard error if it is to be `shown`."""
    if not shown:
        return items
    from tqdm import tqdm

    return tqdm(items, unit=unit, leave=False)
