"""The quality methods, by name. A new one is a module with `method()` and a line here."""

import importlib
import os
from collections.abc import Iterable

from hashengine.errors import UsageError
from hashengine.scoring.method import Method
from hashengine.scoring.model import Model, load_model, shipped_model

DEFAULT_METHOD = "distortion"
MODULES = {
    "distortion": "distortion",
    "ccwt-cs": "ccwt_cs",
    "ccwt-cs-low": "ccwt_cs_low",
    "itq": "itq",
    "rris": "rris",
    "srrm": "srrm",
    "contourlet": "contourlet_energy",
    "contourlet-256": "contourlet_256",
    "nrhc": "nrhc",
}
LEARNED = ("distortion", "nrhc")  # their `method` takes a model


def get_method(name: str, model: Model | None = None) -> Method:
    if name not in MODULES:
        raise UsageError(f"unknown quality method {name!r}; choose from {', '.join(MODULES)}")
    module = importlib.import_module(f"hashengine.scoring.{MODULES[name]}")
    method: Method = (
        module.method(model or shipped_model(name)) if name in LEARNED else module.method()
    )
    return method


def get_methods(
    names: Iterable[str], model_files: Iterable[str | os.PathLike[str]] = ()
) -> list[Method]:
    """Each named method once. A model file replaces the shipped model of its own method."""
    wanted = list(dict.fromkeys(names))
    models: dict[str, Model] = {}
    for model in map(load_model, model_files):
        if model.method not in wanted or model.method not in LEARNED:
            raise UsageError(f"{model.name} is a model for {model.method!r}, which is not in use")
        if models.setdefault(model.method, model) is not model:
            raise UsageError(f"two models were given for {model.method!r}")
    return [get_method(name, models.get(name)) for name in wanted]
