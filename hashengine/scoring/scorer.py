"""A method and its reference, ready to score pictures of any size."""

from dataclasses import dataclass, field

from hashengine.errors import HashEngineError, PictureError, UsageError
from hashengine.imaging.loader import load, source_name
from hashengine.imaging.picture import ANALYSIS_SIDE, Picture, Pixels, Source
from hashengine.imaging.resample import Size, resize
from hashengine.limits import Limits
from hashengine.scoring.method import Method, SignatureMismatch
from hashengine.scoring.signature_file import Signature

_SHAPE_TOLERANCE = 0.02  # of the aspect ratio, beyond rounding to whole pixels


@dataclass(slots=True, eq=False)
class ScoredPicture:
    """A source that is decoded once, however many methods look at it."""

    source: Source
    limits: Limits | None = None
    _pictures: dict[int | None, Picture] = field(default_factory=dict)

    def picture(self, min_side: int | None = None) -> Picture:
        if min_side not in self._pictures:
            self._pictures[min_side] = load(self.source, min_side=min_side, limits=self.limits)
        return self._pictures[min_side]

    def _picture(self, method: Method) -> Picture:
        return self.picture(ANALYSIS_SIDE if method.view is None else None)

    def size(self, method: Method) -> Size:
        info = self._picture(method).info
        return info.width, info.height

    def pixels(self, method: Method, reference_size: Size | None = None) -> Pixels:
        """What the method looks at: the picture on the reference's grid, or else on its own."""
        pixels, size = self._picture(method).pixels, self.size(method)
        if method.view is None:
            return pixels
        if reference_size is not None and not _same_shape(size, reference_size):
            raise PictureError(
                source_name(self.source),
                f"different shape: it is {size[0]} x {size[1]} and the reference is"
                f" {reference_size[0]} x {reference_size[1]}; `hashengine compare` aligns and"
                " scores cropped, turned and stretched copies",
            )
        return resize(pixels, method.view(*(reference_size or size)))


def _same_shape(size: Size, other: Size) -> bool:
    small, large = sorted((size, other), key=max)
    factor = max(small) / max(large)
    return all(
        abs(side - factor * full) <= 1 + _SHAPE_TOLERANCE * side
        for side, full in zip(small, large, strict=True)
    )


def sign(method: Method, reference: ScoredPicture) -> Signature:
    if method.sign is None:
        raise UsageError(f"{method.name} uses no reference, so it has no signature")
    width, height = reference.size(method)
    data = method.sign(reference.pixels(method))
    return Signature(
        method=method.name, method_version=method.version, width=width, height=height, data=data
    )


@dataclass(frozen=True, slots=True, eq=False)
class Scorer:
    method: Method
    reference_size: Size | None = None
    reference: Pixels | bytes | None = None  # as the method views it, or a signature's data
    reference_name: str = ""

    def __call__(self, picture: ScoredPicture) -> float:
        method = self.method
        pixels = picture.pixels(method, self.reference_size)
        if self.reference is None or self.reference_size is None:
            assert method.blind is not None
            return method.blind(pixels)
        if isinstance(self.reference, bytes):
            score = self._from_signature(self.reference, pixels)
        else:
            assert method.from_pixels is not None
            score = method.from_pixels(self.reference, pixels)
        if method.across_sizes is None:
            return score
        return method.across_sizes(score, self.reference_size, picture.size(method))

    def _from_signature(self, data: bytes, pixels: Pixels) -> float:
        assert self.method.from_signature is not None
        try:
            return self.method.from_signature(data, pixels)
        except SignatureMismatch as error:
            raise HashEngineError(f"{self.reference_name}: damaged signature: {error}") from error


def scorer_for(method: Method, reference: ScoredPicture | None) -> Scorer:
    """A no-reference method ignores the reference."""
    if method.blind is not None:
        return Scorer(method)
    if reference is None:
        raise UsageError(f"{method.name} needs a reference or a signature; only nrhc needs neither")
    kept = reference.pixels(method) if method.from_pixels else sign(method, reference).data
    return Scorer(method, reference.size(method), kept)


def scorer_from_signature(method: Method, signature: Signature, name: str) -> Scorer:
    if method.name != signature.method:
        if method.blind is not None:
            return Scorer(method)
        raise UsageError(f"{name} is a signature for {signature.method}, not for {method.name}")
    if method.from_signature is None:
        raise HashEngineError(f"{name}: damaged signature: {method.name} writes none")
    if method.version != signature.method_version:
        raise HashEngineError(
            f"{name} was made by version {signature.method_version} of {method.name}, and this is"
            f" version {method.version}: make it again from the reference"
        )
    return Scorer(method, (signature.width, signature.height), signature.data, name)
