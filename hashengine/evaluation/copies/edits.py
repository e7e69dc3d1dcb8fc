"""Edits of the kind that photos meet when people share them, each with random settings."""

import io
import math
from collections.abc import Callable
from random import Random
from typing import TypeAlias

from PIL import Image, ImageChops, ImageDraw, ImageEnhance, ImageFilter, ImageFont, ImageOps

Edit: TypeAlias = Callable[[Image.Image, Random], Image.Image]

_WORDS = ("when", "finally", "weekend", "nobody", "view", "mood", "today", "again", "best", "home")
_PHONE_SCREEN = (540, 1170)
_BICUBIC = Image.Resampling.BICUBIC


def _colour(random: Random) -> tuple[int, int, int]:
    return random.randrange(256), random.randrange(256), random.randrange(256)


def _phrase(random: Random, words: int) -> str:
    return " ".join(random.sample(_WORDS, words))


def _font(size: float) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    return ImageFont.load_default(max(6.0, size))


def _scaled(image: Image.Image, across: float, down: float | None = None) -> Image.Image:
    width, height = image.width * across, image.height * (down or across)
    return image.resize((max(1, round(width)), max(1, round(height))), _BICUBIC)


def _resaved(image: Image.Image, kind: str, quality: int) -> Image.Image:
    buffer = io.BytesIO()
    image.save(buffer, kind, quality=quality)
    return Image.open(buffer).convert("RGB")


def _window(image: Image.Image, width: float, height: float, random: Random) -> Image.Image:
    columns, rows = (
        min(side, math.ceil(wanted))
        for side, wanted in zip(image.size, (width, height), strict=True)
    )
    left, top = random.randint(0, image.width - columns), random.randint(0, image.height - rows)
    return image.crop((left, top, left + columns, top + rows))


def _crop(least: float, most: float) -> Edit:
    """Keeps a share of the area between these two."""

    def crop(image: Image.Image, random: Random) -> Image.Image:
        side, shape = math.sqrt(random.uniform(least, most)), random.uniform(0.92, 1.08)
        return _window(image, image.width * side * shape, image.height * side / shape, random)

    return crop


def _messenger(image: Image.Image, random: Random) -> Image.Image:
    return _resaved(_scaled(image, random.uniform(0.5, 0.8)), "JPEG", random.randint(35, 60))


def _thumbnail(image: Image.Image, random: Random) -> Image.Image:
    return _resaved(_scaled(image, random.randint(140, 220) / max(image.size)), "WEBP", 60)


def _soften(image: Image.Image, random: Random) -> Image.Image:
    return image.filter(ImageFilter.GaussianBlur(max(image.size) * random.uniform(0.002, 0.005)))


def _preset(image: Image.Image, random: Random) -> Image.Image:
    """A photo app's look: a tint, more or less colour and contrast, and dark corners."""
    image = Image.blend(image, Image.new("RGB", image.size, _colour(random)), 0.15)
    image = ImageEnhance.Color(image).enhance(random.uniform(0.5, 1.8))
    image = ImageEnhance.Contrast(image).enhance(random.uniform(0.8, 1.5))
    corners = Image.radial_gradient("L").point(lambda level: 255 - level * level // 500)
    return ImageChops.multiply(image, corners.resize(image.size).convert("RGB"))


def _monochrome(image: Image.Image, _: Random) -> Image.Image:
    return ImageOps.autocontrast(image.convert("L"), cutoff=2).convert("RGB")


def _squeeze(image: Image.Image, random: Random) -> Image.Image:
    return _scaled(image, *random.sample((1.0, random.uniform(0.6, 0.85)), 2))


def _mirror(image: Image.Image, _: Random) -> Image.Image:
    return ImageOps.mirror(image)


def _quarter_turn(image: Image.Image, random: Random) -> Image.Image:
    return image.rotate(90 * random.randint(1, 3), expand=True)


def _level(image: Image.Image, random: Random) -> Image.Image:
    """Levels a horizon, and trims the blank corners."""
    angle = math.radians(random.uniform(2, 8))
    kept = 1 / (math.cos(angle) + math.sin(angle) * max(image.size) / min(image.size))
    turned = image.rotate(random.choice((-1, 1)) * math.degrees(angle), _BICUBIC)
    left, top = (int((side - 1) * (1 - kept) / 2) for side in image.size)
    return turned.crop((left, top, image.width - left, image.height - top))


def _keystone(image: Image.Image, random: Random) -> Image.Image:
    """Corrects converging lines."""
    lean = random.uniform(0.08, 0.2)
    coefficients = (1, lean * image.width / image.height / 2, 0, 0, 1 + lean, 0, 0)
    return image.transform(
        image.size, Image.Transform.PERSPECTIVE, (*coefficients, lean / image.height), _BICUBIC
    )


def _square(image: Image.Image, random: Random) -> Image.Image:
    side = 0.95 * min(image.size)
    return _window(image, side, side, random)


def _meme(image: Image.Image, random: Random) -> Image.Image:
    lettered = image.copy()
    size = min(image.size) / random.uniform(7, 10)
    for y, anchor in ((0.03, "ma"), (0.97, "md")):
        ImageDraw.Draw(lettered).text(
            (image.width / 2, image.height * y),
            _phrase(random, 2).upper(),
            font=_font(size),
            anchor=anchor,
            stroke_width=max(1, round(size / 14)),
            stroke_fill="black",
        )
    return lettered


def _headline(image: Image.Image, random: Random) -> Image.Image:
    bar = round(image.height * random.uniform(0.15, 0.3))
    framed = ImageOps.expand(image, (0, bar, 0, 0), "white")
    font = _font(min(bar / 2, image.width / 14))
    ImageDraw.Draw(framed).text((bar / 4, bar / 4), _phrase(random, 4), "black", font)
    return framed


def _stock_mark(image: Image.Image, random: Random) -> Image.Image:
    """A translucent word, repeated over the whole picture."""
    ink = Image.new("L", image.size)
    word, pitch = _phrase(random, 1), max(8, max(image.size) // 4)
    font = _font(pitch / 4.5)
    for row, y in enumerate(range(0, image.height, pitch // 2)):
        for x in range(-(row % 2) * pitch // 2, image.width, pitch):
            ImageDraw.Draw(ink).text((x, y), word, 110, font)
    return Image.composite(Image.new("RGB", image.size, "white"), image, ink.rotate(20, _BICUBIC))


def _markup(image: Image.Image, random: Random) -> Image.Image:
    """A blot that hides something, and a ring drawn around something else."""
    marked = image.copy()
    draw, radius = ImageDraw.Draw(marked), min(image.size) * random.uniform(0.12, 0.2)
    blot, ring = ([side * random.uniform(0.2, 0.8) for side in image.size] for _ in range(2))
    draw.circle(blot, radius, fill=_colour(random))
    draw.circle(ring, radius, outline="red", width=max(1, round(radius / 10)))
    return marked


def _story(image: Image.Image, random: Random) -> Image.Image:
    """On a tall, blurred enlargement of itself."""
    screen = _scaled(ImageOps.fit(image, (9, 16)), _PHONE_SCREEN[0] / 9)
    inset = _scaled(image, random.uniform(0.8, 0.95) * screen.width / max(image.size))
    screen.paste(inset, ((screen.width - inset.width) // 2, (screen.height - inset.height) // 2))
    return screen


def _screenshot(image: Image.Image, random: Random) -> Image.Image:
    """A post in a phone's feed, among lines of text."""
    paper, ink = random.choice((("white", "#14171a"), ("#15202b", "#e7e9ea")))
    screen = Image.new("RGB", _PHONE_SCREEN, paper)
    draw, font = ImageDraw.Draw(screen), _font(21)
    for line, y in enumerate(range(20, screen.height, 36)):
        if line % 4 == 0:
            draw.circle((42, y + 24), 24, fill=_colour(random))
        draw.text((84, y), _phrase(random, random.randint(2, 6)), ink, font)
    post = _scaled(image, min(screen.width / image.width, 0.55 * screen.height / image.height))
    post = ImageOps.expand(post, 14, paper)
    screen.paste(post, ((screen.width - post.width) // 2, random.randint(120, 420)))
    return screen


def _chain(*edits: Edit) -> Edit:
    def chained(image: Image.Image, random: Random) -> Image.Image:
        for edit in edits:
            image = edit(image, random)
        return image

    return chained


EDITS: dict[str, Edit] = {
    "messenger": _messenger,
    "thumbnail": _thumbnail,
    "soften": _soften,
    "preset": _preset,
    "monochrome": _monochrome,
    "squeeze": _squeeze,
    "mirror": _mirror,
    "quarter-turn": _quarter_turn,
    "level": _level,
    "keystone": _keystone,
    "trim": _crop(0.7, 0.85),
    "square": _square,
    "tight-crop": _crop(0.3, 0.5),
    "meme": _meme,
    "headline": _headline,
    "stock-mark": _stock_mark,
    "markup": _markup,
    "story": _story,
    "screenshot": _screenshot,
    "square+preset+meme": _chain(_square, _preset, _meme),
    "mirror+trim+messenger": _chain(_mirror, _crop(0.7, 0.85), _messenger),
    "meme+screenshot+messenger": _chain(_meme, _screenshot, _messenger),
}
