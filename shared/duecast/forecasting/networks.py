"""Trains the two networks with Keras, and hands them over as plain layers for NumPy to serve."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.util import find_spec
from tempfile import TemporaryFile
from typing import Any, NamedTuple

import numpy as np

from duecast.errors import DuecastError
from duecast.forecasting import features
from duecast.forecasting.examples import Examples
from duecast.forecasting.models import MOST_WEIGHTS, Model, Weights
from duecast.forecasting.quantiles import LEVELS

Layers = tuple[tuple[Weights, Weights], ...]
Progress = Callable[[float, float], object] | None

_FEWEST = 100  # Orders.
_CHECKS, _PATIENCE = 30, 8  # Looks at the held-out orders in a full training, and without a gain.
_MOST_HELD_OUT = 20_000


class _Rows(NamedTuple):
    """Examples as a network takes them."""

    inputs: np.ndarray
    targets: np.ndarray
    weight: np.ndarray


def check_tensorflow() -> None:
    """Raise `DuecastError` if TensorFlow is not installed."""
    if not (find_spec("tensorflow") and find_spec("keras")):
        raise DuecastError(
            "training an MLP needs TensorFlow: install Duecast with its `mlp` extra, as `make install` does, "
            "or run `pip install '.[mlp]'` in its folder"
        )


def fit_mlp(
    centers: tuple[str, ...],
    train: Examples,
    held_out: Examples,
    seed: int,
    *,
    masked: bool,
    progress: Progress,
) -> Model:
    """The paper's network (section 4.3): three layers of 128 with ReLU and batch norm; Adam, batch 2,048."""
    if 128 * (2 * len(centers) + 2 * 128 + 5) > MOST_WEIGHTS:
        raise DuecastError(f"an mlp for {len(centers)} work centers is too large to publish: use rich_mlp")
    _check_size("mlp", train, held_out)
    middle, spread = train.waiting.mean(), train.waiting.std() or 1.0

    def rows(examples: Examples) -> _Rows:
        inputs = features.load_inputs(examples.loads, examples.visited, masked=masked)
        return _Rows(inputs, ((examples.waiting - middle) / spread)[:, None], examples.weight)

    keras = _keras(seed)
    # With the default momentum, the norms' running means would lag far behind so short a training.
    hidden = [
        layer
        for _ in range(3)
        for layer in (keras.layers.Dense(128, "relu"), keras.layers.BatchNormalization(momentum=0.9))
    ]
    network = keras.Sequential([*hidden, keras.layers.Dense(1, kernel_initializer="zeros")])
    steps = int(np.clip(3 * len(train) // 2048, 300, max(1_500, len(train) // 2048)))
    layers = _train(network, "mse", rows(train), rows(held_out), 2048, steps, seed, progress)
    return Model("mlp", _rescaled(layers, middle, spread), centers, masked, {"orders": len(train)})


def fit_rich_mlp(train: Examples, held_out: Examples, seed: int, *, progress: Progress) -> Model:
    """Two layers of 64 that give every quantile of the log lead time, by the pinball loss."""
    _check_size("rich_mlp", train, held_out)
    logs = np.log1p(train.lead)
    middle, spread = np.quantile(logs, LEVELS), logs.std() or 1.0
    keras = _keras(seed)
    ops, levels, middles = keras.ops, LEVELS.astype(np.float32), middle.astype(np.float32)

    def rows(examples: Examples) -> _Rows:
        known = np.column_stack([np.minimum(examples.lead, examples.elapsed), examples.elapsed.clip(0, 1e9)])
        return _Rows(examples.rich, np.log1p(known), examples.weight)

    def pinball(known: Any, outputs: Any) -> Any:
        """Cut off at the end of the record, where an open order's outcome is censored."""
        error = known[:, :1] - ops.minimum(outputs * float(spread) + middles, known[:, 1:])
        return ops.mean(ops.maximum(levels * error, (levels - 1) * error), axis=1)

    hidden = [keras.layers.Dense(64, "relu") for _ in range(2)]
    network = keras.Sequential([*hidden, keras.layers.Dense(len(LEVELS), kernel_initializer="zeros")])
    steps = int(np.clip(25 * len(train) // 512, 300, 9_000))
    layers = _train(network, pinball, rows(train), rows(held_out), 512, steps, seed, progress)
    about = {"orders": len(train), "longest_lead": float(train.lead.max())}
    return Model("rich_mlp", _rescaled(layers, middle, spread), about=about)


def _check_size(name: str, train: Examples, held_out: Examples) -> None:
    if len(train) < _FEWEST or not len(held_out):
        raise DuecastError(f"{name} needs more than {_FEWEST} orders, and has {len(train)}")


def _train(
    network: Any,
    loss: Any,
    train: _Rows,
    held_out: _Rows,
    batch: int,
    steps: int,
    seed: int,
    progress: Progress,
) -> Layers:
    """Adam on a falling rate, stopped early at the weights that did best on the held-out orders."""
    import keras

    mean, spread = train.inputs.mean(axis=0, dtype=np.float64), train.inputs.std(axis=0, dtype=np.float64)
    spread[spread < 1e-4] = np.inf  # An input that never varied in training must not count later.

    def standard(rows: _Rows, chosen: Any) -> tuple[np.ndarray, ...]:
        parts = (rows.inputs[chosen] - mean) / spread, rows.targets[chosen], rows.weight[chosen]
        return tuple(part.astype(np.float32) for part in parts)

    def batches() -> Iterator[tuple[np.ndarray, ...]]:
        draws, count = np.random.default_rng(seed), len(train.inputs)
        while True:
            yield standard(train, draws.integers(count, size=min(batch, count)))

    later = standard(held_out, slice(None, None, 1 + len(held_out.inputs) // _MOST_HELD_OUT))
    network.build((None, len(mean)))
    network.compile(keras.optimizers.Adam(keras.optimizers.schedules.CosineDecay(3e-3, steps, 0.01)), loss)
    source, best, least, since = batches(), network.get_weights(), np.inf, 0
    for check in range(_CHECKS):
        for _ in range(steps // _CHECKS):
            network.train_on_batch(*next(source))
        network.reset_metrics()
        if (held_out_loss := float(network.test_on_batch(*later))) < least:
            best, least, since = network.get_weights(), held_out_loss, check
        if progress:
            progress(check + 1, _CHECKS)
        if check - since >= _PATIENCE:
            break
    network.set_weights(best)
    return plain_layers(network, 1 / spread, -mean / spread)


def plain_layers(network: Any, scale: np.ndarray, offset: np.ndarray) -> Layers:
    """Fold the inputs' `scale` and `offset`, and each batch norm, into the dense layer that follows."""
    layers = []
    for layer in network.layers:
        weights = [part.astype(np.float64) for part in layer.get_weights()]
        if len(weights) == 4:
            gain, shift, mean, variance = weights
            scale = gain / np.sqrt(variance + layer.epsilon)
            offset = shift - mean * scale
        else:
            matrix, bias = weights
            layers.append(
                ((scale[:, None] * matrix).astype(np.float32), (offset @ matrix + bias).astype(np.float32))
            )
            scale, offset = np.ones(len(bias)), np.zeros(len(bias))
    return tuple(layers)


def _rescaled(layers: Layers, middle: Any, spread: float) -> Layers:
    matrix, bias = layers[-1]
    return (*layers[:-1], ((matrix * spread).astype(np.float32), (bias * spread + middle).astype(np.float32)))


def _keras(seed: int) -> Any:
    keras = _imported()
    keras.backend.clear_session()
    keras.utils.set_random_seed(seed % 2**31)
    return keras


@cache
def _imported() -> Any:
    """On one thread, so that quoting keeps a core and the same seed gives the same weights."""
    check_tensorflow()
    os.environ["KERAS_BACKEND"] = "tensorflow"
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    with _no_banners():
        import keras
        import tensorflow as tf

        with suppress(RuntimeError):  # Whoever started TensorFlow first has chosen its threads.
            tf.config.threading.set_intra_op_parallelism_threads(1)
            tf.config.threading.set_inter_op_parallelism_threads(1)
        tf.constant(0.0)
    tf.get_logger().setLevel("ERROR")
    return keras


@contextmanager
def _no_banners() -> Iterator[None]:
    """TensorFlow writes to the standard error's descriptor before it reads its own log level."""
    sys.stderr.flush()
    with TemporaryFile() as sink:
        kept = os.dup(2)
        os.dup2(sink.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(kept, 2)
            os.close(kept)
