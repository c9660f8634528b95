"""Trained models as data: layers of weights in JSON, with a checksum. NumPy serves them all."""

from base64 import b64decode, b64encode
from dataclasses import dataclass, field
from functools import cached_property
from hashlib import blake2b
from pathlib import Path
from typing import Any, Literal, Self, get_args

import msgspec
import numpy as np
from numpy.typing import NDArray

from duecast.errors import DuecastError
from duecast.shop.policy import ForecasterName

Weights = NDArray[np.float32]

_TRAINED = set(get_args(ForecasterName)) - {"land", "twin"}
MOST_WEIGHTS = 125_000  # In base64 these stay under 700 KB, so that a model fits in one event.


class _Stored(msgspec.Struct, forbid_unknown_fields=True):
    """A model's file format."""

    format: Literal[1]
    forecaster: str
    version: str
    centers: tuple[str, ...]
    masked: bool
    widths: tuple[int, ...]
    weights: str  # Each layer's matrix and then its bias, as little-endian float32 in base64.
    about: dict[str, Any]
    checksum: str = ""

    def digest(self) -> str:
        content = msgspec.json.encode(msgspec.structs.replace(self, checksum=""), order="sorted")
        return blake2b(content, digest_size=16).hexdigest()


@dataclass(frozen=True, eq=False)
class Model:
    """Dense layers with ReLU between them; a regression is one layer.

    `centers` are the work centers whose loads are its inputs, and `masked` chooses Eq. 8 over Eq. 9.
    `about` says what it was trained on.
    """

    forecaster: str
    layers: tuple[tuple[Weights, Weights], ...]
    centers: tuple[str, ...] = ()
    masked: bool = True
    about: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def version(self) -> str:
        """Named after its content: the same weights always have the same version."""
        content = repr((self.forecaster, self.centers, self.masked)).encode() + self._packed()
        return blake2b(content, digest_size=5).hexdigest()

    def predict(self, inputs: NDArray[Any]) -> NDArray[np.float64]:
        """The outputs for one row of inputs, or for each of many."""
        values = inputs.astype(np.float32)
        for matrix, bias in self.layers[:-1]:
            values = np.maximum(values @ matrix + bias, 0)
        matrix, bias = self.layers[-1]
        return (values @ matrix + bias).astype(np.float64)

    def to_dict(self) -> dict[str, Any]:
        """The model as the JSON value that files and events hold."""
        widths = (len(self.layers[0][0]), *(len(bias) for _, bias in self.layers))
        weights = b64encode(self._packed()).decode()
        stored = _Stored(
            1, self.forecaster, self.version, self.centers, self.masked, widths, weights, self.about
        )
        stored.checksum = stored.digest()
        return msgspec.json.decode(msgspec.json.encode(stored))

    @classmethod
    def from_dict(cls, data: object) -> Self:
        """Read and check what `to_dict` gave."""
        if isinstance(data, dict) and data.get("format", 1) != 1:
            raise DuecastError(f"the model has format {data['format']!r}, and this Duecast reads format 1")
        try:
            stored = msgspec.convert(data, _Stored)
            if stored.forecaster not in _TRAINED:
                raise ValueError(f"no forecaster {stored.forecaster!r} takes a model")
            if stored.digest() != stored.checksum:
                raise ValueError("its checksum does not match")
            layers = _unpacked(b64decode(stored.weights, validate=True), stored.widths)
        except ValueError as error:
            raise DuecastError(f"the model is damaged: {error}") from None
        return cls(stored.forecaster, layers, stored.centers, stored.masked, stored.about)

    def _packed(self) -> bytes:
        return b"".join(part.astype("<f4").tobytes() for layer in self.layers for part in layer)


def _unpacked(packed: bytes, widths: tuple[int, ...]) -> tuple[tuple[Weights, Weights], ...]:
    values = np.frombuffer(packed, "<f4").astype(np.float32)
    shapes = list(zip(widths, widths[1:], strict=False))  # noqa: RUF007
    if not shapes or min(widths) < 1 or len(values) != sum((rows + 1) * columns for rows, columns in shapes):
        raise ValueError("its weights do not fill its layers")
    if not np.isfinite(values).all():
        raise ValueError("some of its weights are not finite")
    layers = []
    for rows, columns in shapes:
        matrix, bias, values = np.split(values, [rows * columns, (rows + 1) * columns])
        layers.append((matrix.reshape(rows, columns), bias))
    return tuple(layers)


def save_model(model: Model, path: Path) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(msgspec.json.encode(model.to_dict()))
    except OSError as error:
        raise DuecastError(f"cannot write {path}: {error.strerror}") from None


def load_model(path: Path) -> Model:
    try:
        return Model.from_dict(msgspec.json.decode(Path(path).read_bytes()))
    except OSError as error:
        raise DuecastError(f"cannot read {path}: {error.strerror}") from None
    except (msgspec.DecodeError, RecursionError, DuecastError) as error:
        raise DuecastError(f"{path} is not a usable model file: {error}") from None
