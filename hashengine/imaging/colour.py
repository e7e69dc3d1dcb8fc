"""From any Pillow mode and embedded profile to 8-bit sRGB."""

import io
from collections.abc import Callable
from functools import lru_cache
from typing import TypeAlias

import cv2
import numpy as np
from PIL import Image, ImageCms

from hashengine.imaging.cicp import CodePoints, from_code_points
from hashengine.imaging.matrix_profiles import matrix_profile
from hashengine.imaging.picture import Pixels, Profile

Colour: TypeAlias = bytes | CodePoints | None  # an ICC profile, or what stands in for one

# Neither black nor white, so that line art in both shows.
BACKGROUND = (127, 131, 135)
# From RGB to BT.601 luma and JPEG's two colour differences.
LUMA_AND_CHROMA = np.array(
    [[0.299, 0.587, 0.114], [-0.1687, -0.3313, 0.5], [0.5, -0.4187, -0.0813]], np.float32
)
LUMA = LUMA_AND_CHROMA[0]
# rgb2gray's, which differ in the fourth place. Only the papers' attacks use them.
MATLAB_LUMA = (0.298936021293775, 0.587043074451121, 0.114020904255103)
_SAME_AS_SRGB_LEVELS = 2


def grey(pixels: Pixels) -> Pixels:
    """BT.601 luma of RGB pixels."""
    return np.asarray(cv2.cvtColor(pixels, cv2.COLOR_RGB2GRAY), np.uint8)


def to_eight_bits(samples: np.ndarray) -> Pixels:
    """Scale explicitly, since Pillow's own conversion clips at 255."""
    if samples.dtype == np.bool_:
        return samples.astype(np.uint8) * np.uint8(255)
    if samples.dtype.kind == "u" and samples.dtype.itemsize == 2:
        full_scale = 65535.0
    else:
        samples = np.nan_to_num(samples, posinf=0, neginf=0)
        peak = float(samples.max())
        # Filters overshoot, so floats slightly above 1 are still on the 0..1 scale.
        if samples.dtype.kind == "f" and peak <= 2:
            full_scale = 1.0
        else:
            full_scale = 255.0 if peak <= 300 else max(65535.0, peak)
    scaled = samples.astype(np.float32)
    scaled *= 255 / full_scale
    return np.rint(scaled, out=scaled).clip(0, 255, out=scaled).astype(np.uint8)


def plain_mode(image: Image.Image) -> Image.Image:
    """The same picture as L, LA, RGB, RGBA or CMYK, with 8 bits a sample."""
    key = image.info.get("transparency")
    if image.mode.startswith(("I", "F")):
        samples = np.asarray(image)
        plain = Image.fromarray(to_eight_bits(samples))
        if isinstance(key, int):
            plain.putalpha(Image.fromarray(samples != key).convert("L"))
        return plain
    if image.mode == "LAB":
        lab, srgb = ImageCms.createProfile("LAB"), ImageCms.createProfile("sRGB")
        return ImageCms.buildTransform(lab, srgb, "LAB", "RGB").apply(image)
    is_grey = image.mode in ("1", "L", "LA", "La")
    if image.has_transparency_data:
        mode = "LA" if is_grey else "RGBA"
    else:
        mode = "L" if is_grey else "CMYK" if image.mode == "CMYK" else "RGB"
    return image if image.mode == mode else image.convert(mode)


def _as_image(samples: Pixels, mode: str) -> Image.Image:
    return Image.frombytes(mode, samples.shape[1::-1], np.ascontiguousarray(samples).data)


def by_little_cms(profile: bytes, mode: str) -> Callable[[Pixels], Pixels]:
    """The conversion of samples to sRGB, for a profile of any kind."""
    source = ImageCms.ImageCmsProfile(io.BytesIO(profile))
    transform = ImageCms.buildTransform(
        source, ImageCms.createProfile("sRGB"), mode, "RGB", flags=ImageCms.Flags.NOCACHE
    )
    return lambda samples: np.asarray(transform.apply(_as_image(samples, mode)))


@lru_cache(maxsize=32)
def _conversion(profile: bytes, mode: str) -> Callable[[Pixels], Pixels] | None:
    """None when the profile is sRGB under another name, which most are."""
    usual = matrix_profile(profile) if mode == "RGB" else None
    convert = usual.to_srgb if usual else by_little_cms(profile, mode)
    if mode == "CMYK":
        return convert
    levels = np.linspace(0, 255, 9).astype(np.uint8)
    cube = np.stack(np.meshgrid(levels, levels, levels), axis=-1).reshape(27, 27, 3)
    probe = Image.fromarray(cube).convert(mode)
    shift = cv2.norm(convert(np.asarray(probe)), np.asarray(probe.convert("RGB")), cv2.NORM_INF)
    return convert if shift > _SAME_AS_SRGB_LEVELS else None


def to_srgb(samples: Pixels, profile: Colour) -> tuple[Pixels, Profile]:
    """Grey, RGB or CMYK samples as sRGB, and what became of their profile."""
    if isinstance(profile, CodePoints):
        return from_code_points(to_srgb(samples, None)[0], profile), "converted"
    mode = "L" if samples.ndim == 2 else "RGB" if samples.shape[2] == 3 else "CMYK"
    outcome: Profile = "missing" if mode == "CMYK" else "srgb"
    convert = None
    if profile:
        if mode == "L" and profile[16:20] == b"RGB ":
            return to_srgb(np.repeat(samples[..., None], 3, axis=2), profile)
        try:
            convert = _conversion(profile, mode)
        except (OSError, ImageCms.PyCMSError):
            outcome = "broken"
    if convert is not None:
        return convert(samples), "converted"
    if mode == "RGB":
        return samples, outcome
    return np.asarray(_as_image(samples, mode).convert("RGB")), outcome


def composite(pixels: Pixels, alpha: Pixels) -> Pixels:
    canvas = Image.new("RGB", (alpha.shape[1], alpha.shape[0]), BACKGROUND)
    canvas.paste(Image.fromarray(pixels), mask=Image.fromarray(alpha))
    return np.asarray(canvas)
