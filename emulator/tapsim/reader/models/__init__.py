"""The reader models. Each is imported only when it is used."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tapsim.reader.model import Model

MODEL_NAMES = ("generic", "twn4", "acr122u", "acr1252u", "omnikey-5022")


def model_named(name: str) -> "Model":
    if name not in MODEL_NAMES:
        raise ValueError(f"unknown reader model {name!r}; choose from {', '.join(MODEL_NAMES)}")
    model: Model = import_module(f"{__name__}.{name.replace('-', '_')}").MODEL
    return model
