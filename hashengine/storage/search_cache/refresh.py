"""The search cache beside the store. SQL is the truth; this is rebuilt from it whenever needed."""

from typing import TYPE_CHECKING

from hashengine.storage.search_cache.manifest import is_whole, read_manifest

if TYPE_CHECKING:
    from hashengine.storage.store import Store


def refresh_cache(store: "Store") -> None:
    """Bring the cache up to date. NumPy is not even loaded if it is."""
    directory = store.cache_directory
    manifest = read_manifest(directory)
    if manifest.revision == store.revision() and all(
        is_whole(directory, files) for files in manifest.segments
    ):
        return
    from hashengine.storage.search_cache.sync import current_segments

    current_segments(store, unhurried=True)
