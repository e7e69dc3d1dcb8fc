"""The fields that describe a photo, whichever of EXIF, IPTC, XMP or a sidecar carries them."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

from hashengine.holdings.values import (
    date_implies,
    height_implies,
    is_near,
    place_implies,
    share_a_spelling,
)

# The kinds of all other facts, with the words for them.
CAMERA, VIDEO, PICTURE, LAYERS, TIMING = "camera", "video", "picture", "layers", "timing"
EDITS, OTHER, UNKNOWN, UNREADABLE = "edits", "other", "unknown", "unreadable"
DEPTH, VALUES = "depth", "values"
KINDS = {
    DEPTH: "bits per sample",
    VALUES: "exact pixel values",
    VIDEO: "a video",
    PICTURE: "a further picture, such as a gain map or depth map,",
    LAYERS: "layers, paths, inks or extra channels",
    TIMING: "frame timing",
    EDITS: "edit settings",
    CAMERA: "camera metadata",
    OTHER: "metadata",
    UNKNOWN: "data of an unknown kind",
    UNREADABLE: "metadata that cannot be read",
}
# Values that differ and mean the same. ExifTool copies settings as it prints them: 1/178 s, f/2.8.
_ROUNDED_BY_SHARE = ("ExposureTime", "FNumber", "FocalLength")
_ROUNDED_IN_STOPS = ("ApertureValue", "MaxApertureValue", "ShutterSpeedValue", "ExposureBiasValue")
EQUIVALENT: dict[str, Callable[[str, str], bool]] = {
    f"{CAMERA}:MakerNote": share_a_spelling,
    **{f"{CAMERA}:{name}": partial(is_near, share=0.03) for name in _ROUNDED_BY_SHARE},
    **{f"{CAMERA}:{name}": partial(is_near, amount=0.1) for name in _ROUNDED_IN_STOPS},
}


@dataclass(frozen=True, slots=True)
class Field:
    """`xmp` names the properties that carry it. A sidecar gets the first, in the form `shape`."""

    xmp: tuple[str, ...]
    shape: Literal["text", "Alt", "Bag", "Seq", "place", "height", "xml"] = "text"
    plural: str | None = None  # only if a photo can have several
    implies: Callable[[str, str], bool] = operator.eq
    implied_by: str = ""  # another field whose value will do

    @property
    def is_single(self) -> bool:
        return self.plural is None


DESCRIPTIVE = {
    "title": Field(("dc:title",), "Alt"),
    "caption": Field(("dc:description", "tiff:ImageDescription"), "Alt", implied_by="comment"),
    "comment": Field(("exif:UserComment",), "Alt", implied_by="caption"),
    "headline": Field(("photoshop:Headline",)),
    "keyword": Field(("dc:subject",), "Bag", "keywords"),
    "nested keyword": Field(("lr:hierarchicalSubject",), "Bag", "nested keywords"),
    "digiKam tag": Field(("digiKam:TagsList",), "Seq", "digiKam tags"),
    "Windows tag": Field(("MicrosoftPhoto:LastKeywordXMP",), "Bag", "Windows tags"),
    "person": Field(("Iptc4xmpExt:PersonInImage",), "Bag", "people"),
    "map of faces": Field(("mwg-rs:Regions",), "xml"),
    "Windows map of faces": Field(("MP:RegionInfo",), "xml"),
    "rating": Field(("xmp:Rating",)),
    "colour label": Field(("xmp:Label",)),
    "creator": Field(("dc:creator", "tiff:Artist"), "Seq", "creators"),
    "copyright notice": Field(("dc:rights", "tiff:Copyright"), "Alt"),
    "credit line": Field(("photoshop:Credit",)),
    "source": Field(("photoshop:Source",)),
    "note of instructions": Field(("photoshop:Instructions",)),
    "date taken": Field(("exif:DateTimeOriginal", "photoshop:DateCreated"), implies=date_implies),
    "date digitised": Field(
        ("xmp:CreateDate", "exif:DateTimeDigitized"), implies=date_implies, implied_by="date taken"
    ),
    "place": Field(("exif:GPSLatitude", "exif:GPSLongitude"), "place", implies=place_implies),
    "height above sea level": Field(
        ("exif:GPSAltitude", "exif:GPSAltitudeRef"), "height", implies=height_implies
    ),
    "date of the GPS fix": Field(("exif:GPSTimeStamp",), implies=date_implies),
    "location name": Field(("Iptc4xmpCore:Location",)),
    "city": Field(("photoshop:City",)),
    "state": Field(("photoshop:State",)),
    "country": Field(("photoshop:Country",)),
    "country code": Field(("Iptc4xmpCore:CountryCode",)),
}
