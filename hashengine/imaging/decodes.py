"""One source at several sizes, decoded as few times as its format allows."""

from hashengine.imaging.decoded import Decoded, Request, averaged, reduction_for
from hashengine.imaging.loader import as_picture, read_samples
from hashengine.imaging.picture import Picture, PictureInfo, Source
from hashengine.limits import Limits

# The decoders of other formats work out every pixel, however few are wanted.
_QUICKER_WHEN_SMALLER = ("JPEG", "RAW", "pixels")
_MOST_PIXELS_KEPT_AHEAD = 50_000_000  # 150 MB


class Decodes:
    """`info` is what the index knows of it, if anything."""

    def __init__(self, source: Source, name: str, limits: Limits, info: PictureInfo | None) -> None:
        self._source, self._name, self._limits, self._info = source, name, limits, info
        self._samples: dict[int, tuple[str, Decoded]] = {}  # by the reduction asked for
        self._pictures: dict[tuple[int, bool], Picture] = {}

    def picture(self, min_side: int | None, *, use_profile: bool = True) -> Picture:
        """As `load` gives it, but that a HEIC may differ by rounding."""
        if self._info is None:
            found = self._read(min_side)
            first = as_picture(*found, self._name)
            self._info = first.info
            self._samples[self._reduction(min_side)] = found
            self._pictures[self._reduction(min_side), True] = first
        if (key := (self._reduction(min_side), use_profile)) not in self._pictures:
            samples = self._samples_at(min_side, self._info)
            self._pictures[key] = as_picture(*samples, self._name, use_profile=use_profile)
        return self._pictures[key]

    def view(self, min_side: int) -> Picture:
        """As `picture`, but from a finer decode if there is one. So it is not for a verdict."""
        if self._info is None or (wanted := self._reduction(min_side)) in self._samples:
            return self.picture(min_side)
        finer = [reduction for reduction in self._samples if reduction < wanted]
        found = _at(wanted, *self._samples[max(finer)]) if finer else None
        return self.picture(min_side) if found is None else as_picture(*found, self._name)

    def frame(self, number: int) -> Picture:
        return as_picture(*self._read(None, number), self._name)

    def _reduction(self, min_side: int | None) -> int:
        assert self._info is not None
        return reduction_for((self._info.width, self._info.height), min_side)

    def _read(self, min_side: int | None, frame: int = 0) -> tuple[str, Decoded]:
        return read_samples(self._source, Request(self._name, self._limits, min_side, frame))

    def _samples_at(self, min_side: int | None, info: PictureInfo) -> tuple[str, Decoded]:
        if (wanted := self._reduction(min_side)) not in self._samples:
            found, is_small = None, info.width * info.height <= _MOST_PIXELS_KEPT_AHEAD
            if wanted > 1 and is_small and info.format not in _QUICKER_WHEN_SMALLER:
                found = _at(wanted, *self._samples_at(None, info))
            self._samples[wanted] = found or self._read(min_side)
        return self._samples[wanted]


def _at(reduction: int, kind: str, decoded: Decoded) -> tuple[str, Decoded] | None:
    """None if it has clear pixels, whose colour must not count."""
    is_usable = decoded.alpha is None and decoded.reduction <= reduction
    return (kind, averaged(decoded, reduction)) if is_usable else None
