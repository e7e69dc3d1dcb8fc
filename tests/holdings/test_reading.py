"""Every part of a file is picture, harmless, or a fact. ExifTool writes the metadata."""

import random
import struct
from contextlib import suppress

import numpy as np
import pytest
from PIL import ExifTags, Image, PngImagePlugin

from hashengine.holdings.facts import Fact, lacking
from hashengine.holdings.merging import merged
from hashengine.holdings.reading import READERS, facts_in
from hashengine.holdings.takeout import takeout_facts
from hashengine.holdings.wording import describe_lacks
from hashengine.holdings.xmp import xmp_facts
from tests.exiftool import tagged
from tests.generated import in_adobe_rgb, png_chunk, tiff
from tests.holdings.samples import (
    PICTURE,
    VIDEO,
    box,
    caption,
    keywords,
    plain,
    takeout,
    with_segment,
    with_xmp,
    xmp,
)
from tests.support import encode

JPEG = plain("JPEG")
IN_XMP = {
    "XMP:Subject=sea": ("keyword", "sea"),
    "XMP:Description=Æbleø <&>": ("caption", "Æbleø <&>"),
    "XMP:Rating=4": ("rating", "4"),
    "XMP:PersonInImage=Mum": ("person", "Mum"),
}
IN_EXIF = {
    "EXIF:DateTimeOriginal=2001:02:03 04:05:06": ("date taken", "2001-02-03T04:05:06"),
    "EXIF:XPTitle=Été": ("title", "Été"),
    "EXIF:UserComment=wet": ("comment", "wet"),
    "EXIF:Model=One": ("camera:Model", "One"),
}
IN_IPTC = {"IPTC:Keywords=sun": ("keyword", "sun"), "IPTC:City=Oslo": ("city", "Oslo")}
CARRIED = dict.fromkeys(("JPEG", "PNG", "TIFF"), IN_XMP | IN_EXIF | IN_IPTC)
CARRIED |= dict.fromkeys(("WEBP", "HEIF", "AVIF", "JXL"), IN_XMP | IN_EXIF) | {"GIF": IN_XMP}


def lost(file, keeper):
    return describe_lacks(lacking(facts_in(file), facts_in(keeper)))


@pytest.mark.parametrize("kind", READERS)
def test_a_bare_picture_holds_nothing_and_bytes_after_it_count(kind):
    assert facts_in(plain(kind)) == facts_in(plain(kind) + bytes(16)) == set()
    assert lost(plain(kind) + b"a message after the end", plain(kind))


@pytest.mark.parametrize("kind", CARRIED)
def test_what_exiftool_writes_is_read_and_nothing_else(kind):
    assert facts_in(tagged(plain(kind), *CARRIED[kind])) == set(CARRIED[kind].values())


def test_a_fact_is_the_same_in_whichever_block_carries_it():
    place = ("GPSLatitude=59.9139", "GPSLongitude=-10.7522")
    old = ("IPTC:Keywords=sun", "EXIF:ImageDescription=Pier", *(f"EXIF:{one}" for one in place))
    new = ("XMP:Subject=sun", "XMP:Description=Pier", *(f"XMP:{one}" for one in place))
    first = tagged(JPEG, *old, "GPSLatitudeRef=N", "GPSLongitudeRef=W")
    second = tagged(plain("PNG"), *new)
    assert not lost(first, second) and not lost(second, first)
    assert lost(first, JPEG) == "it has a caption, a keyword and a place that the keeper lacks"


def test_a_corrected_date_is_another_value():
    first, second = (tagged(JPEG, f"DateTimeOriginal={y}:02:03 04:05:06") for y in (1985, 2001))
    assert lost(first, second) == "its date taken differs from the keeper's"


def two_pictures():
    return encode(PICTURE, "MPO", save_all=True, append_images=[PICTURE.convert("L")])


def with_chunk(name, body):
    return plain("PNG")[:33] + png_chunk(name, body) + plain("PNG")[33:]


def extended_xmp():
    packet, head = xmp(keywords("a", "b")), b"http://ns.adobe.com/xmp/extension/\0" + b"0" * 32
    data = JPEG
    for start, end in ((0, 100), (100, None)):
        part = head + struct.pack(">II", len(packet), start) + packet[start:end]
        data = with_segment(data, 0xE1, part)
    return data


def animation(delay):
    frames = {"save_all": True, "append_images": [PICTURE.rotate(180)]}
    return encode(PICTURE, "GIF", duration=delay, **frames)


SAMPLES = np.asarray(PICTURE)
CONTENT = {
    "motion photo": (lambda: JPEG + VIDEO, "a video"),
    "motion HEIC": (lambda: plain("HEIF") + box(b"mpvd", VIDEO), "a video"),
    "second picture": (two_pictures, "a further picture"),
    "second HEIC picture": (
        lambda: encode(PICTURE, "HEIF", save_all=True, append_images=[PICTURE.rotate(180)]),
        "a further picture",
    ),
    "JXL gain map": (lambda: plain("JXL") + box(b"jhgm", b"gain"), "a further picture"),
    "layers": (lambda: tiff(SAMPLES, extratags=[(37724, 7, 6, b"layers")]), "layers"),
    "inks": (lambda: encode(PICTURE.convert("CMYK"), "TIFF"), "inks"),
    "extended XMP": (extended_xmp, "2 keywords"),
    "comment": (lambda: with_segment(JPEG, 0xFE, b"Gran's 80th"), "a comment"),
    "prompt": (lambda: with_chunk(b"tEXt", b"parameters\0a cat"), "text parameters"),
    "private chunk": (lambda: with_chunk(b"mkBT", b"layers"), "unknown kind (chunk mkBT)"),
    "private segment": (lambda: with_segment(JPEG, 0xEB, b"JP c2pa"), "segment APP11"),
    "private XMP": (lambda: with_xmp(JPEG, "<acme:mood>calm</acme:mood>"), "mood"),
    "edit settings": (lambda: tagged(JPEG, "XMP-crs:Exposure2012=0.5"), "edit settings"),
    "timing": (lambda: animation(70), "frame timing"),
    "broken XMP": (lambda: with_xmp(JPEG, "<dc:title>"), "cannot be read"),
    "broken EXIF": (
        lambda: with_segment(JPEG, 0xE1, b"Exif\0\0II*\0\xff\xff\0\0"),
        "cannot be read",
    ),
}


@pytest.mark.parametrize("name", CONTENT)
def test_content_is_named_and_only_its_equal_accounts_for_it(name):
    make, words = CONTENT[name]
    assert words in lost(data := make(), JPEG)
    assert not lost(data, data) and not lost(JPEG, data)


HARMLESS = {
    "progressive": lambda: encode(PICTURE, progressive=True, optimize=True, dpi=(300, 300)),
    "profile": lambda: encode(PICTURE, icc_profile=in_adobe_rgb(PICTURE)[1]),
    "software": lambda: tagged(JPEG, "Software=Acme 2", "XMP:CreatorTool=Acme", "ModifyDate=now"),
    "sizes": lambda: tagged(JPEG, "ExifImageWidth=48", "XMP-tiff:ImageWidth=48"),
    "encoder's name": lambda: with_segment(JPEG, 0xFE, b"Lavc59.37.100\0"),
    "HEIC thumbnail": lambda: encode(PICTURE.resize((96, 64)), "HEIF", thumbnails=[32]),
    "alpha": lambda: encode(Image.merge("LA", PICTURE.split()[:2]), "HEIF"),
}


@pytest.mark.parametrize("name", HARMLESS)
def test_how_a_file_was_saved_is_no_content(name):
    assert facts_in(HARMLESS[name]()) == set()


def test_an_embedded_thumbnail_is_no_content(tmp_path):
    (tmp_path / "small.jpg").write_bytes(JPEG)
    assert facts_in(tagged(JPEG, f"ThumbnailImage<={tmp_path / 'small.jpg'}")) == set()


@pytest.mark.parametrize("kind", CARRIED)
def test_a_twin_that_was_stripped_holds_nothing(kind):
    stripped = tagged(tagged(plain(kind), *IN_XMP), "XMP:all=")
    assert facts_in(stripped) == set()


def with_settings(**settings):
    exif = Image.Exif()
    exif.get_ifd(0x8769).update({ExifTags.Base[name]: one for name, one in settings.items()})
    return encode(PICTURE, exif=exif)


def test_settings_that_exiftool_carries_over_are_the_same(tmp_path):
    shot = with_settings(ExposureTime=0.0056085, ApertureValue=2.96875, FocalLength=15.44, Flash=89)
    (path := tmp_path / "shot.jpg").write_bytes(shot)
    export = tagged(JPEG, f"tagsFromFile={path}")
    assert b"exif:Fired" in export and facts_in(export) != facts_in(shot)
    assert not lost(export, shot)
    assert "ExposureTime" in lost(with_settings(ExposureTime=0.005), shot)
    assert "Flash" in lost(tagged(JPEG, "XMP:FlashFired=False"), shot)


def test_text_is_read_as_it_was_meant():
    assert facts_in(tagged(JPEG, "IPTC:Keywords=“Café” €5")) == {("keyword", "“Café” €5")}
    for encoding in ("utf-16-le", "utf-16-be", "utf-16"):
        shot = with_settings(UserComment=b"UNICODE\0" + "Wet day".encode(encoding))
        assert facts_in(shot) == {("comment", "Wet day")}


def test_blocks_are_read_where_converters_put_them():
    packet = xmp(keywords("sea") + "<xmp:Rating>3</xmp:Rating>")
    said = {("keyword", "sea"), ("rating", "3")}
    assert facts_in(encode(PICTURE, "WEBP", xmp=packet).replace(b"XMP ", b"XMP\0")) == said
    texts = PngImagePlugin.PngInfo()
    for key, text in {"XML:com.adobe.xmp": packet, "xmp:Rating": "3", "my:score": "3"}.items():
        texts.add_text(key, text)
    assert facts_in(encode(PICTURE, "PNG", pnginfo=texts)) == said | {("other:text my:score", "3")}
    resources = b"Photoshop 3.0\x008BIM\4\4\0\0\0\0\0\x08\x1c\2\x19\0\3sea"
    wrapped = tiff(SAMPLES, extratags=[(33723, 7, len(resources), resources)])
    assert facts_in(wrapped) == {("keyword", "sea")}


def table(*entries):
    rows = b"".join(struct.pack("<HHII", *entry) for entry in entries)
    return struct.pack("<H", len(entries)) + rows + bytes(4)


def olympus_note(owner, gap=0):
    """Its offsets count from its own start, and its outer value lies behind the inner table."""
    inner_at, values_at = 42 + gap, 72 + gap
    outer = table((0x209, 7, 8, values_at), (0x2010, 13, 1, inner_at))
    inner = table((0x100, 2, 8, values_at + 8), (0x101, 3, 1, 7))
    return b"OLYMPUS\0II\3\0" + outer + bytes(gap) + inner + b"camera 1" + owner + bytes(64)


def test_a_maker_note_is_compared_by_its_values():
    shot = with_settings(MakerNote=olympus_note(b"owner A\0"))
    assert not lost(with_settings(MakerNote=olympus_note(b"owner A\0", gap=6)), shot)
    assert "MakerNote" in lost(with_settings(MakerNote=olympus_note(b"owner B\0")), shot)


def test_a_maker_note_may_run_past_its_stated_length():
    body = table((1, 2, 8, 50), (2, 2, 8, 58), (0x52, 0, 0, 0)) + b"first 1\0second\0\0"
    note = b"Nikon\0\2\0\0\0II*\0\x08\0\0\0" + body
    whole = with_settings(MakerNote=note)
    entry = b"\x92\x7c\0\1" + struct.pack(">I", len(note))
    understated = whole.replace(entry, entry[:4] + struct.pack(">I", len(note) - 4))
    assert understated != whole and not lost(whole, understated) and not lost(understated, whole)


def test_xml_entities_are_never_expanded(tmp_path):
    (secret := tmp_path / "secret").write_text("hidden")
    head = f'<!DOCTYPE x [<!ENTITY e SYSTEM "{secret.as_uri()}">]>'.encode()
    with pytest.raises(ValueError):
        list(xmp_facts(head + xmp(caption("&e;"))))


def mutants(data, count, seed):
    chance = random.Random(seed)
    for _ in range(count):
        mutant = bytearray(data)
        for _ in range(chance.choice((1, 1, 2, 8))):
            # Most of the structure is near the start.
            at = int(len(mutant) * chance.random() ** chance.choice((1, 3)))
            junk = chance.choice(
                (b"", b"\0", b"\xff" * 4, chance.randbytes(1), chance.randbytes(2))
            )
            mutant[at : at + chance.choice((len(junk),) * 6 + (1, len(mutant)))] = junk
        yield bytes(mutant)


def with_maker_note(head):
    exif = Image.Exif()
    directory = struct.pack(">HHHII", 1, 7, 2, 4, 0x41424300) + bytes(4)
    exif.get_ifd(0x8769)[0x927C] = head + directory
    return encode(PICTURE, exif=exif)


def fuzzed_files(kind):
    yield tagged(plain(kind), *CARRIED[kind]) if kind in CARRIED else plain(kind)
    if kind == "JPEG":
        yield from (two_pictures(), extended_xmp(), tagged(JPEG, "Ducky:Comment=x"))
        yield tagged(JPEG, "GPSLatitude=1.5", "GPSLongitude=2.5", "GPSAltitude=3")
        yield from map(with_maker_note, (b"", b"Apple iOS\0\0\1MM", b"OLYMP\0\1\0"))
    if kind in ("GIF", "PNG", "WEBP", "AVIF"):
        yield encode(PICTURE, kind, save_all=True, append_images=[PICTURE.rotate(180)])


@pytest.mark.parametrize("kind", READERS)
def test_a_reader_meets_damage_with_value_error_alone(kind):
    for seed, data in enumerate(fuzzed_files(kind)):
        outcomes = set()
        for mutant in mutants(data, 60 if kind == "JXL" else 300, seed):
            try:
                outcomes.add(frozenset(READERS[kind](mutant)))
            except ValueError:
                outcomes.add(None)
        assert len(outcomes) > 1


def test_sidecars_meet_damage_with_value_error_alone():
    place = {"latitude": 1.5, "longitude": 2.5, "altitude": 3}
    people, time = [{"name": "Mum"}], {"timestamp": "981173106"}
    record = takeout(description="x", geoData=place, people=people, photoTakenTime=time)
    for mutant in mutants(record, 1000, 0):
        with suppress(ValueError):
            assert all(isinstance(fact.value, str) for fact in takeout_facts(mutant))
    sidecar = tagged(None, *IN_XMP, "RegionName=Mum", "RegionAreaX=0.5", "GPSLatitude=1.5")
    new, whole = Fact("keyword", "new"), 0
    for mutant in mutants(sidecar, 400, 0):
        with suppress(ValueError):
            assert not lacking([*xmp_facts(mutant), new], xmp_facts(merged(mutant, [new])))
            whole += 1
    assert whole > 10
