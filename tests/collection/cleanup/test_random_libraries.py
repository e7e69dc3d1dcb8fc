"""Whatever a library held is still in it after `clean`, and `undo` restores it exactly."""

import os
import re
import tempfile
from pathlib import Path

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from hashengine import Collection
from hashengine.disk.discovery import QUARANTINE_NAME
from tests.collection.cleanup.test_faults import photos, was_killed  # noqa: F401
from tests.holdings.samples import VIDEO, caption, keywords, takeout, with_segment, with_xmp, xmp
from tests.library import Library, original, resave

# Each thing that a file may hold is a token, so that a search of the bytes is the oracle.
TOKEN = re.compile(rb"held-\w+")
UNSAFE_FOLDERS = ("$RECYCLE.BIN", "Old.photoslibrary")
WORDS = st.sampled_from(["held-sea", "held-sun"])
PROPERTIES = st.builds(
    lambda words, text: keywords(*words) + (caption(f"{text}set") if text else ""),
    st.lists(WORDS, max_size=2, unique=True),
    st.none() | WORDS,
)
SIDECARS = st.one_of(
    st.none(),
    st.none(),
    st.tuples(st.sampled_from([".xmp", ".jpg.xmp"]), PROPERTIES.map(xmp)),
    st.tuples(
        st.just(".jpg.json"), WORDS.map(lambda word: takeout(people=[{"name": f"{word}ny"}]))
    ),
    st.just((".mov", VIDEO + b"held-live")),
)
EXTRAS = {
    "nothing": lambda data: data,
    "video": lambda data: data + VIDEO + b"held-motion",
    "unknown": lambda data: with_segment(data, 0xE9, b"held-segment"),
}
FILES = st.tuples(
    st.sampled_from(["a", "a", "b", "b", *UNSAFE_FOLDERS]),
    st.booleans(),
    st.none() | PROPERTIES,
    st.sampled_from(["nothing", "nothing", *EXTRAS]),
    SIDECARS,
)
LIBRARIES = st.lists(FILES, min_size=2, max_size=5)
TO_MERGE = [
    ("a", True, None, "nothing", (".xmp", xmp(keywords("held-sun")))),
    ("b", False, keywords("held-sea"), "nothing", (".jpg.json", takeout(description="held-on"))),
]


def stock(library, files):
    made = {}
    for number, (folder, is_best, properties, extra, sidecar) in enumerate(files):
        data = original() if is_best else resave()
        made[f"{folder}/{number}.jpg"] = EXTRAS[extra](with_xmp(data, properties or ""))
        if sidecar:
            made[f"{folder}/{number}{sidecar[0]}"] = sidecar[1]
    library.add(made)
    for folder in {name.split("/")[0] for name in made}:
        library.collection.index(library / folder, workers=0)  # a bin too


def held(library):
    """In the folders that will last. A sidecar counts only beside its photo."""
    found = set()
    for photo in library.folder.glob("*/*.jpg"):
        if photo.parent.name not in (*UNSAFE_FOLDERS, QUARANTINE_NAME):
            found |= {"a picture", *["the best"][: original()[2:] in photo.read_bytes()]}
            for path in photo.parent.glob(f"{photo.stem}.*"):
                found.update(TOKEN.findall(path.read_bytes()))
    return found


def check(was_killed, files, points, *, merge, prefer=False):  # noqa: F811
    """Returns the first of the points that comes too late to kill the clean."""
    with tempfile.TemporaryDirectory() as scratch, Collection(db := Path(scratch, "x.db")) as index:
        library = Library(Path(scratch, "photos"), index)
        stock(library, files)
        library.duplicates()
        before, had = photos(library), held(library)
        options = {"merge_metadata": merge, "prefer": library / files[-1][0] if prefer else ()}
        for nth in points:
            killed = was_killed(db, "clean", {"apply": True, "workers": 0, **options}, nth, False)
            assert held(library) >= had
            library.clean(**options)
            assert held(library) >= had
            assert all((library / name).exists() for name in before if "Old" in str(name))
            was_killed(db, "undo", {}, nth, False)
            assert held(library) >= had
            while library.collection.can_undo():
                assert all(result.action == "restored" for result in library.undo().values())
            assert photos(library) == before
            if not killed:
                return nth
    return None


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@settings(max_examples=30)
@given(files=LIBRARIES, merge=st.booleans(), prefer=st.booleans(), nth=st.integers(0, 30))
@example(files=TO_MERGE, merge=True, prefer=False, nth=1000)
def test_nothing_is_lost_from_a_random_library(was_killed, files, merge, prefer, nth):  # noqa: F811
    check(was_killed, files, [nth], merge=merge, prefer=prefer and files[-1][0] in "ab")


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.parametrize("has_sidecar", [True, False])
def test_a_merge_may_be_killed_at_every_point(was_killed, has_sidecar):  # noqa: F811
    files = TO_MERGE if has_sidecar else [(*TO_MERGE[0][:4], None), TO_MERGE[1]]
    assert check(was_killed, files, range(100), merge=True) > 10
