"""Which names belong to a photo: its RAW or JPEG partner, video, sidecars and labels."""

import os
import re
from collections.abc import Iterator

from hashengine.disk.files import PICTURE_SUFFIXES, RAW_SUFFIXES
from hashengine.disk.spelling import folded

_NUMBERED = re.compile(r"(.*)(\(\d+\))")
_NUMBERED_JSON = re.compile(r".*\(\d+\)\.json")
_TAKEOUT_ENDING, _TAKEOUT_LONGEST = ".supplemental-metadata", 46
_TAKEOUT_EDIT = re.compile(r"-(edited|bearbeitet|modifié|editado|modificato|bewerkt)$")
# Data sets keep a picture's labels under the same name, in a tree beside that of the pictures.
_PICTURE_TREES = frozenset({"images", "jpegimages", "imgs", "img", "image", "image_2"})
_LABEL_TREES = frozenset(
    {"labels", "annotations", "ann", "masks", "captions", "labeltxt"}
    | {"segmentationclass", "segmentationobject", "label", "label_2", "annotation", "mask"}
)
# Where gThumb and Nikon's programs keep their sidecars.
SIDECAR_FOLDERS = frozenset({".comments", "nksc_param"})
CAPTURE_ONE = "CaptureOne"  # which has a folder of settings for each version of the program


def suffix_of(name: str) -> str:
    return os.path.splitext(name)[1].lower()


def is_raw(name: str) -> bool:
    return suffix_of(name) in RAW_SUFFIXES


def is_picture(name: str) -> bool:
    return suffix_of(name) in PICTURE_SUFFIXES


def stem_of(name: str) -> str:
    """IMG_1 for IMG_1.jpg, IMG_1.xmp, IMG_1.jpg.xmp and IMG_1.jpg.supplemental-metadata.json."""
    parts = folded(name).split(".")
    if not is_picture(name):
        for position in range(len(parts) - 2, 0, -1):
            if f".{parts[position]}" in PICTURE_SUFFIXES:
                return ".".join(parts[:position])
    return ".".join(parts[:-1] or parts)


def belongs(name: str, photo: str) -> bool:
    """Whether a file is a companion of a photo with the same stem."""
    if name == photo:
        return False
    if is_picture(name):
        return is_raw(name) != is_raw(photo)
    name = folded(name)
    if os.path.splitext(name)[0] == stem_of(photo):  # for the photo in any format
        return True
    return name.startswith(f"{folded(photo)}.") and not _NUMBERED_JSON.fullmatch(name[len(photo) :])


def derived_names(photo: str) -> set[str]:
    """The folded names of companions whose stem is not the photo's: most are Takeout's JSON."""
    stem, suffix = os.path.splitext(folded(photo))
    numbered = _NUMBERED.fullmatch(stem)
    names = {f"{stem}_{version:02}{suffix}.xmp" for version in range(1, 10)}  # of darktable
    if suffix:  # or the photo would be its own companion
        names.add(stem)  # a Pixel's video is PXL.MP, beside PXL.MP.jpg
    for base, number in [(stem, ""), *([numbered.groups()] if numbered else [])]:
        for one in {base, _TAKEOUT_EDIT.sub("", base)}:  # an edit shares the original's
            for whole in (one + suffix, one + suffix + _TAKEOUT_ENDING, one + _TAKEOUT_ENDING):
                names.add(f"{whole[:_TAKEOUT_LONGEST]}{number}.json")
    return names


def parallel_trees(folder: str) -> Iterator[tuple[str, frozenset[str], str]]:
    """For a folder in a data set: a folder above, the trees to look for there, and the way down."""
    below = ""
    while (parts := os.path.split(folder))[1]:
        folder, name = parts
        if name.casefold() in _PICTURE_TREES:
            yield folder, _LABEL_TREES, below
        elif name.casefold() in _LABEL_TREES:  # a mask is a picture too
            yield folder, _PICTURE_TREES, below
        below = os.path.join(name, below) if below else name
