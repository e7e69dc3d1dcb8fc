"""Edits and synthetic pictures for the matcher's tests."""

import random

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFilter, ImageFont, ImageOps

WORDS = ["invoice", "north", "ready", "coffee", "later", "garden", "ticket", "maybe", "river"]


def words(seed, count):
    return " ".join(random.Random(seed).choices(WORDS, k=count))


def written_on(image, text, spot, size, ink="white"):
    image = image.copy()
    ImageDraw.Draw(image).text(spot, text, ink, ImageFont.load_default(size))
    return image


def with_noise(image, sigma, seed=0):
    noisy = np.asarray(image) + np.random.default_rng(seed).normal(0, sigma, np.shape(image))
    return Image.fromarray(noisy.round().clip(0, 255).astype(np.uint8))


def with_invented_detail(image, factor=3):
    """Enlarged as a neural upscaler does: surfaces cleaned, edges steepened, and grain made up."""
    large = np.asarray(image.resize([side * factor for side in image.size], Image.BICUBIC))
    cleaned = Image.fromarray(cv2.bilateralFilter(large, 9, 25, 5))
    return with_noise(cleaned.filter(ImageFilter.UnsharpMask(1.5, 80, 2)), 2)


def app_screen(*, picture=None, messages=()):
    screen = Image.new("RGB", (540, 1000), "white")
    draw, font = ImageDraw.Draw(screen), ImageFont.load_default(20)
    draw.rectangle((0, 0, 540, 100), (20, 110, 90))
    draw.text((24, 36), "Family group", "white", ImageFont.load_default(32))
    for column in range(5):
        left = 30 + column * 104
        draw.rounded_rectangle((left, 920, left + 44, 964), 9, outline="black", width=3)
        draw.text((left - 6, 970), WORDS[column], "black", ImageFont.load_default(15))
    if picture is not None:
        screen.paste(ImageOps.contain(picture, (500, 500)), (20, 200))
    for row, message in enumerate(messages):
        left, top = (20 if row % 2 else 150), 120 + row * 76
        draw.rounded_rectangle((left, top, left + 370, top + 56), 16, (222, 236, 250))
        draw.text((left + 14, top + 16), message, "black", font)
    return screen


def scanned_form(amounts, *, scan=0):
    page = Image.new("L", (850, 1100), 244)
    draw, font = ImageDraw.Draw(page), ImageFont.load_default(16)
    for row, amount in enumerate(amounts):
        top = 60 + row * 50
        draw.text((50, top), words(row, 4), 20, font)
        draw.rectangle((500, top - 8, 800, top + 26), outline=40)
        draw.text((520, top), str(amount), 20, font)
    return with_noise(page, 3, scan)


def with_logo(image):
    image = ImageOps.fit(image, (640, 480))
    draw = ImageDraw.Draw(image)
    draw.rectangle((20, 20, 250, 150), "white")
    draw.ellipse((30, 30, 110, 110), "crimson")
    draw.multiline_text((120, 30), "DAILY\nPHOTO\nNEWS", "navy", ImageFont.load_default(30))
    return image


def with_watermark(image):
    image = ImageOps.fit(image, (640, 480))
    draw = ImageDraw.Draw(image, "RGBA")
    for row in range(6):
        text = "sample agency " * 3
        draw.text((row * -25, row * 80), text, (255, 255, 255, 120), ImageFont.load_default(44))
    return image


def sky(top, bottom):
    blend = np.linspace(0, 1, 480)[:, None, None] * np.ones((1, 640, 1))
    return Image.fromarray((np.array(top) * (1 - blend) + np.array(bottom) * blend).astype("u1"))
