"""Makes a model of a user's network: reads the flags that describe it, adds causal filters, and tests it."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import onnxruntime
from onnx import ModelProto
from pydantic import ValidationError

from bci_stream.adaptation.describing import eye_notes
from bci_stream.arrays import Floats
from bci_stream.devices.channels import canonical, split_names
from bci_stream.devices.profile import CUSTOM_DEVICE
from bci_stream.errors import InputError
from bci_stream.files import listing, printable
from bci_stream.model.cost_guard import try_within_limits
from bci_stream.model.info import ModelInfo, Preprocessing
from bci_stream.model.model import Model, make_model
from bci_stream.model.tuning import NEWEST_SET
from bci_stream.recordings.events.labels import task_classes
from bci_stream.training.importing.axes import Axes, find_axes, parse_axes, window_sizes
from bci_stream.training.importing.graph import WINDOWS, OutputKind, Scale, append_softmax, wrap_network
from bci_stream.training.importing.source import SourceNetwork, read_network

log = logging.getLogger(__name__)

RECIPE = "imported"
_USUAL_TASKS = ("left-right", "rest-active", "rest-left-right")
_TEST_WINDOWS = 16
_TEST_AMPLITUDES_UV = (2, 20)  # the range of band-passed EEG
_UNRESPONSIVE = 1e-4  # probabilities that vary less than this over the test windows do not depend on them

_FLAG_OF_FIELD = {"channels": "--channels", "bands_hz": "--band", "rate_hz": "--rate", "window_s": "--window"}


@dataclass(frozen=True)
class Imported:
    model: Model
    axes: Axes
    output: OutputKind


def import_network(
    path: Path,
    preprocessing: Preprocessing,
    classes: Sequence[str],
    *,
    axes: str | None = None,
    scale: Scale = "microvolts",
    output: OutputKind | None = None,
) -> Imported:
    """`classes` are in the order of the network's outputs. `axes` and `output` are found if not given."""
    network = read_network(path)
    shape = network.shape
    found = parse_axes(axes, shape, preprocessing) if axes else find_axes(shape, preprocessing)
    proto = wrap_network(network, preprocessing, found, scale)
    windows = _test_windows(preprocessing)
    try_within_limits(network.name, _run, proto, windows, network.name)
    outputs = _run(proto, windows, network.name)
    _check_outputs(outputs, classes, output, network.name)
    output = output or _output_kind(network, outputs)

    info = _describe(preprocessing, classes)
    order = [classes.index(name) for name in info.classes]
    model = make_model(append_softmax(proto, output, outputs.shape[1], order), info, network.name)
    if np.ptp(model.classify(windows), axis=0).max() < _UNRESPONSIVE:
        log.warning(
            f"The network gives the same answer for every test signal with --scale {scale}. "
            "Check that it was trained on that scale: MNE's arrays are in volts."
        )
    return Imported(model, found, output)


def _describe(preprocessing: Preprocessing, classes: Sequence[str]) -> ModelInfo:
    # A network of right,left still decodes the task left-right.
    task = next((task for task in _USUAL_TASKS if set(task_classes(task)) == set(classes)), "-".join(classes))
    return ModelInfo(
        recipe=RECIPE,
        device=CUSTOM_DEVICE,
        task=task,
        classes=task_classes(task),
        preprocessing=preprocessing,
        notes=eye_notes(preprocessing),
    )


def _test_windows(preprocessing: Preprocessing) -> Floats:
    """Noise (n, bands, samples, channels), with another amplitude in each window and channel."""
    generator = np.random.default_rng(0)
    bands, samples, channels = window_sizes(preprocessing).values()
    amplitudes_uv = generator.uniform(*_TEST_AMPLITUDES_UV, (_TEST_WINDOWS, bands, 1, channels))
    return generator.normal(0, amplitudes_uv, (_TEST_WINDOWS, bands, samples, channels)).astype(np.float32)


def _run(proto: ModelProto, windows: Floats, name: str) -> Floats:
    options = onnxruntime.SessionOptions()
    options.log_severity_level = 4
    try:
        session = onnxruntime.InferenceSession(proto.SerializeToString(), options, ["CPUExecutionProvider"])
        first, second = (np.asarray(session.run(None, {WINDOWS: windows})[0]) for _ in range(2))
    except Exception as error:  # ONNX Runtime's errors share no base class
        raise InputError(
            f"{name} does not run on a window of this shape. Check --channels, --rate, --window and --axes. "
            f"ONNX Runtime says: {printable(str(error).rpartition('Status Message: ')[2].strip(), 300)}"
        ) from error
    if not np.allclose(first, second, rtol=1e-3, atol=1e-4, equal_nan=True):
        raise InputError(
            f"{name} gives different answers for the same signal, so its dropout is probably still on. "
            "Export it in inference mode: in PyTorch, call model.eval() first."
        )
    return first


def _check_outputs(outputs: Floats, classes: Sequence[str], kind: OutputKind | None, name: str) -> None:
    count = outputs.shape[1]
    if count != len(classes) and (count, len(classes)) != (1, 2):
        raise InputError(
            f"{name} gives {count} output(s) for a window, and --classes names {len(classes)}. "
            "Name one class for each output, in order; a single output takes two classes."
        )
    if not np.isfinite(outputs).all():
        raise InputError(f"{name} gives NaN or infinity on test signal. Check --scale, and the export.")
    if kind == "probabilities" and not _within_unit_range(outputs):
        raise InputError(
            f"{name} gives values from {outputs.min():.3g} to {outputs.max():.3g}, "
            "which are not probabilities. Give --output logits, or leave it out."
        )


def _output_kind(network: SourceNetwork, outputs: Floats) -> OutputKind:
    """Log-probabilities count as logits: a softmax turns both into probabilities."""
    sums_to_one = _within_unit_range(outputs) and np.allclose(outputs.sum(axis=1), 1, atol=1e-2)
    return "probabilities" if sums_to_one or network.last_operator == "Sigmoid" else "logits"


def _within_unit_range(values: Floats) -> bool:
    return bool(values.min() > -1e-3 and values.max() < 1 + 1e-3)


def parse_preprocessing(
    channels: str,
    rate_hz: float,
    window_s: float,
    bands: Sequence[str],
    reference: Literal["none", "average"],
) -> Preprocessing:
    names = tuple(map(canonical, split_names(channels)))
    if not all(names) or len({name.casefold() for name in names}) < len(names):
        raise InputError(f"--channels is {listing(names)}. Name each channel once, with commas: C3,Cz,C4.")
    bands_hz = tuple(map(parse_band, bands))
    for low, high in bands_hz:
        if 0 < rate_hz < 2 * high:
            raise InputError(
                f"--band {low:g},{high:g} needs a rate of {2 * high:g} Hz, and --rate is {rate_hz:g}. "
                "Give the band and the rate that the network was trained with."
            )
    try:
        return Preprocessing(
            channels=names,
            bands_hz=bands_hz,
            rate_hz=rate_hz,
            window_s=window_s,
            reference=reference,
            tuning_set=NEWEST_SET,
        )
    except ValidationError as error:
        problem = error.errors()[0]
        flag = _FLAG_OF_FIELD[str(problem["loc"][0])] if problem["loc"] else "--window or --band"
        raise InputError(
            f"{flag} cannot be used: {problem['msg'].removeprefix('Value error, ').lower()}."
        ) from error


def parse_band(text: str) -> tuple[float, float]:
    found = re.fullmatch(r"\s*(\d*\.?\d+)\s*[-,]\s*(\d*\.?\d+)\s*", text)
    if not found or not 0 < float(found[1]) < float(found[2]):
        raise InputError(f"Cannot use --band '{printable(text)}'. Give LOW,HIGH in Hz, both above 0: 8,30.")
    return float(found[1]), float(found[2])


def parse_classes(text: str) -> tuple[str, ...]:
    try:
        return task_classes("-".join(re.sub(r"[\s-]+", "_", name) for name in split_names(text)))
    except InputError:
        raise InputError(
            f"Cannot use --classes '{printable(text)}'. Name two or more different classes, "
            "in the order of the network's outputs: left,right."
        ) from None
