"""Photos that scikit-image and scikit-learn ship, for the demonstration and the tests."""

from importlib.util import find_spec
from pathlib import Path

_SHIPPED = {
    ("skimage", "data"): (
        "astronaut.png",
        "chelsea.png",
        "coffee.png",
        "rocket.jpg",
        "motorcycle_left.png",
        "camera.png",
        "coins.png",
        "hubble_deep_field.jpg",
        "ihc.png",
        "retina.jpg",
    ),
    ("sklearn", "datasets/images"): ("china.jpg", "flower.jpg"),
}


def sample_photos() -> dict[str, Path]:
    """Distinct photos, by name."""
    photos: dict[str, Path] = {}
    for (package, folder), names in _SHIPPED.items():
        spec = find_spec(package)
        if spec is not None and spec.origin is not None:
            paths = (Path(spec.origin).parent / folder / name for name in names)
            photos |= {path.stem: path for path in paths if path.exists()}
    return photos
