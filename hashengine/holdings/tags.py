"""From a named value to facts. EXIF, IPTC, XMP and text chunks share these rules."""

import re
from collections.abc import Iterator

from hashengine.holdings import values
from hashengine.holdings.facts import Fact, named
from hashengine.holdings.fields import CAMERA, DESCRIPTIVE, OTHER

# What encoders, editors and cameras write where a person would write a caption.
_BOILERPLATE = re.compile(
    r"CREATOR: gd-jpeg v[\d.]+ \(using IJG JPEG v\d+\), (default quality|quality = \d+)"
    r"|Lav[cf][\d.]+|CS=ITU601|AppleMark|Created with (The )?GIMP( on a Mac)?"
    r"|LEAD Technologies Inc\. V[\d.]+|Intel\(R\) (IPP )?JPEG (Library|encoder),? [\w\s.,()\[\]-]+"
    r"|File written by Adobe Photoshop\W? [\d.]+|Optimized by JPEGmini [\w. ]+"
    r"|Compressed by jpeg-recompress|ACD Systems Digital Imaging|Processed By eBay with [\w ,.|]+"
    r"|(OLYMPUS|MINOLTA|KONICA MINOLTA|SANYO|SAMSUNG|EPSON|GE) DIGITAL CAMERA|DIGITAL CAMERA"
    r"|SONY DSC|Exif_JPEG_PICTURE"
)
# EXIF and TIFF tags that say how the picture is stored, or which program saved it and when.
HARMLESS_TAGS = frozenset(
    """
    NewSubfileType SubfileType ImageWidth ImageLength ImageHeight BitsPerSample Compression
    PhotometricInterpretation Thresholding FillOrder StripOffsets Orientation SamplesPerPixel
    RowsPerStrip StripByteCounts MinSampleValue MaxSampleValue SMinSampleValue SMaxSampleValue
    XResolution YResolution ResolutionUnit XPosition YPosition PlanarConfiguration PageNumber
    T4Options T6Options TransferFunction Predictor WhitePoint PrimaryChromaticities ColorMap
    TileWidth TileLength TileOffsets TileByteCounts InkSet ExtraSamples SampleFormat JPEGTables
    JPEGProc JpegIFOffset JpegIFByteCount JpegRestartInterval JpegQTables JpegDCTables
    JpegACTables YCbCrCoefficients YCbCrSubSampling YCbCrPositioning ReferenceBlackWhite
    InterColorProfile ExifVersion FlashPixVersion FlashpixVersion ComponentsConfiguration
    CompressedBitsPerPixel ColorSpace Gamma ExifImageWidth ExifImageHeight PixelXDimension
    PixelYDimension FocalPlaneXResolution FocalPlaneYResolution FocalPlaneResolutionUnit
    RelatedImageWidth RelatedImageLength RelatedImageFileFormat InteropIndex InteropVersion
    InteroperabilityIndex GPSVersionID Padding OffsetSchema NativeDigest ImageUniqueID Software
    ProcessingSoftware HostComputer DateTime SubsecTime SubSecTime OffsetTime
    """.split()  # noqa: SIM905
)
# Programs fill these in, with the value that their absence means anyway.
_DEFAULTS = dict.fromkeys(("SceneCaptureType", "CustomRendered"), "0") | {"GPSMapDatum": "WGS-84"}
_DEFAULTS |= dict.fromkeys(("Contrast", "Saturation", "Sharpness"), "0")
_XMP_SPELLINGS = {"PhotographicSensitivity": "ISOSpeedRatings", "SerialNumber": "BodySerialNumber"}
_XMP_SPELLINGS |= {"LensInfo": "LensSpecification", "OwnerName": "CameraOwnerName"}
_XMP_SPELLINGS |= {"Lens": "LensModel"}
_PERCENT_PER_STAR = 25


def descriptive(field: str, text: str) -> Iterator[Fact]:
    """The fact of a field of `DESCRIPTIVE`, unless the value says nothing."""
    text = values.tidy(text)
    if DESCRIPTIVE[field].implies is values.date_implies:
        text = values.date(text)
        if not values.is_date(text):
            yield from named(OTHER, field, text)
            return
    if field == "rating":
        text = text.removesuffix(".0").removeprefix("0")  # 0 stands for unrated
    if text and not _BOILERPLATE.fullmatch(text):
        yield Fact(field, text)


def rating_in_percent(text: str) -> Iterator[Fact]:
    """Windows repeats the stars as 1, 25, 50, 75 or 99."""
    if percent := values.number(text):
        yield from descriptive("rating", str(1 + round(percent / _PERCENT_PER_STAR)))


def camera_tag(name: str, parts: list[str]) -> Iterator[Fact]:
    """An EXIF tag, or its mirror in XMP."""
    words = " ".join(parts).split(" ")
    name, text = _XMP_SPELLINGS.get(name, name), " ".join(map(values.setting, words)).strip()
    if name not in HARMLESS_TAGS and text != _DEFAULTS.get(name):
        yield from named(CAMERA, name, text)
