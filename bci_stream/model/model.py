"""Loads, checks and runs a model: one ONNX file with our metadata inside, named by a path or shipped."""

import json
import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import onnxruntime

from bci_stream.arrays import Floats
from bci_stream.errors import InputError
from bci_stream.files import write_whole
from bci_stream.model.cost_guard import is_plainly_cheap, try_within_limits
from bci_stream.model.graph_guard import check_self_contained, onnx_messages
from bci_stream.model.info import FORMAT, ModelInfo, Preprocessing
from bci_stream.model.tuning import TUNING_SETS

if TYPE_CHECKING:
    import onnx

METADATA_KEY = "bci_stream"
ACTIVITY, TRIAL = "activity", "trial"
MAX_BYTES = 1_000_000_000
MAX_WINDOW_VALUES = 10**7  # 64 channels in 16 bands, for 4 s at 2,048 Hz
NEAR_CHANCE = 0.08  # a balanced accuracy less than this above guessing is of little use as feedback
_INFORMS = re.compile(r"This model uses \d+ electrode|Expect about ")  # the notes of every derived model
_REMAKE = "Use a file made by `bci-stream train` or `calibrate`, or a shipped model."
# The shipped models are inside the package in a wheel, and beside the package in a checkout.
_PACKAGE = Path(__file__).resolve().parents[1]
FOLDER = _PACKAGE / "models" if (_PACKAGE / "models").is_dir() else _PACKAGE.parent / "models"


class Outputs(NamedTuple):
    """A model's outputs for n windows. `activity` and `trial` are optional ONNX outputs of those names."""

    probabilities: Floats  # (n, classes)
    activity: Floats | None = None  # (n, 1): how unlike idle time the window is; it fires commands
    # (n, 2 × classes): logits from the newest second, first as a trial's onset and then as a later second
    trial: Floats | None = None


class Model:
    """An ONNX network that is ready to run, with its metadata in `info` and its file in `content`."""

    def __init__(self, content: bytes, name: str) -> None:
        self.content, self.name = content, name
        proto = check_self_contained(content, name)
        self.info = _read_info(proto, name)
        preprocessing = self.info.preprocessing
        self._features = feature_function(preprocessing)
        self.leading_filters: tuple[Floats, ...] = ()
        if not preprocessing.feature:
            self.leading_filters = take_leading_filters(proto, preprocessing.input_shape)
        self._session = _open_session(proto.SerializeToString() if self.leading_filters else content, name)
        self._check_outputs()

    def __reduce__(self) -> tuple[type["Model"], tuple[bytes, str]]:
        return Model, (self.content, self.name)

    def classify(self, windows: Floats) -> Floats:
        """(n, bands, samples, channels) -> probabilities, (n, classes)."""
        return self.read(windows).probabilities

    def read(self, windows: Floats) -> Outputs:
        """`classify`, with whatever other outputs the model has."""
        return self.read_sources(self._filtered(windows))

    def read_sources(self, sources: Sequence[Floats]) -> Outputs:
        """`read`, of windows that have been through each of `leading_filters`, if there are any."""
        return self._run(sources if self.leading_filters else [self._features(sources[0])])

    def probabilities(self, inputs: Floats) -> Floats:
        """The network alone: windows, or their features where the model has any, -> (n, classes)."""
        return self._run(self._filtered(inputs)).probabilities

    def proto(self) -> "onnx.ModelProto":
        import onnx

        return onnx.load_model_from_string(self.content)

    def save(self, path: Path) -> None:
        write_whole(Path(path), self.content)

    def warnings(self) -> list[str]:
        """What a person should know before relying on this model."""
        if not self.info.has_learned:
            return list(self.info.notes)
        if not self.info.scores:
            return [
                "No test score is stored in this model, so it cannot say what accuracy to expect.",
                *self.info.notes,
            ]
        score, chance = self.info.scores[0], 1 / len(self.info.classes)
        if score.balanced_accuracy > max(score.chance_high, chance + NEAR_CHANCE):
            return list(self.info.notes)
        personal = self.info.calibrated or len({run.person for run in self.info.learned_from}) == 1
        remedy = "More trials may help." if personal else "Calibrating it to the person may help."
        scored = f"it scored {score.balanced_accuracy:.0%} on {score.trials} trials that it had not seen"
        if score.balanced_accuracy <= score.chance_high:
            doubt = f"may only be guessing: {scored}, and luck can reach {score.chance_high:.0%} on that many"
        else:
            doubt = f"is only a little better than guessing: {scored}, where guessing averages {chance:.0%}"
        return [f"This model {doubt}. {remedy}", *self.info.notes]

    def _run(self, inputs: Sequence[Floats]) -> Outputs:
        results = self._session.run(self._outputs, dict(zip(self._inputs, inputs, strict=True)))
        return Outputs(results[0], **dict(zip(self._outputs[1:], results[1:], strict=True)))

    def _filtered(self, inputs: Floats) -> list[Floats]:
        return [inputs @ filters for filters in self.leading_filters] or [inputs]

    def _check_outputs(self) -> None:
        """A network that does not fit its own metadata is refused now, not in the middle of a run."""
        shape = (1, *self.info.preprocessing.input_shape)
        values = math.prod(shape)
        if values > MAX_WINDOW_VALUES:
            raise InputError(
                f"{self.name} asks for windows of {values:,} values; the limit is {MAX_WINDOW_VALUES:,}. "
                "Use a model with fewer channels or bands, or a shorter window."
            )
        try:
            self._inputs = [each.name for each in self._session.get_inputs()]
            first, *offered = (output.name for output in self._session.get_outputs())
            self._outputs = [first, *(name for name in (ACTIVITY, TRIAL) if name in offered)]
            result = self.read(np.sin(np.arange(values, dtype=np.float32) ** 2).reshape(shape))
            classes = len(self.info.classes)
            fits = (
                result.probabilities.shape == (1, classes)
                and abs(result.probabilities.sum() - 1) < 1e-2
                and (result.activity is None or result.activity.shape == (1, 1))
                and (result.trial is None or result.trial.shape == (1, 2 * classes))
            )
        except Exception:  # ONNX Runtime's errors share no base class
            fits = False
        if not fits:
            raise InputError(
                f"{self.name} is damaged: its network does not fit its own metadata, "
                f"or needs too much memory. {_REMAKE}"
            )


def as_terminal_line(warning: str) -> str:
    """One of `Model.warnings`. Those that only inform are notes, or they would bury the others."""
    return f"{'Note' if _INFORMS.match(warning) else 'Warning'}: {warning}"


def feature_function(preprocessing: Preprocessing) -> Callable[[Floats], Floats]:
    """What turns windows into the network's input."""
    feature = preprocessing.feature
    if feature is None:
        return lambda windows: windows
    from bci_stream.dsp.features import build_feature

    return build_feature(feature.name, feature.options, preprocessing.rate_hz)


def make_model(proto: "onnx.ModelProto", info: ModelInfo, name: str = "the new model") -> Model:
    """Join a network and its metadata. The network has one input, and probabilities as its first output."""
    import onnx

    labelled = onnx.ModelProto()
    labelled.CopyFrom(proto)
    others = {entry.key: entry.value for entry in proto.metadata_props}
    onnx.helper.set_model_props(labelled, others | {METADATA_KEY: info.stored_json()})
    return Model(labelled.SerializeToString(), name)


def shipped_names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.onnx"))


def load_model(path_or_name: str | Path) -> Model:
    """The model in this file, or else the shipped model of this name."""
    path = Path(path_or_name)
    if path.exists():
        return read_model(path)
    name = str(path_or_name).removesuffix(".onnx")
    if name not in shipped_names():
        raise InputError(
            f"There is no model file {path}. Check the path, "
            f"or name a shipped model: {', '.join(shipped_names())}."
        )
    return load_shipped(name)


def load_shipped(name: str) -> Model:
    return Model((FOLDER / f"{name}.onnx").read_bytes(), name)


def read_model(path: Path) -> Model:
    """Read a file that may come from anyone, so its cost is checked before this process runs it."""
    try:
        if not path.is_file():  # a device or a pipe might never end
            raise InputError(f"{path} is not a file. {_REMAKE}")
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path} is larger than the 1 GB that a model may be. {_REMAKE}")
        content, name = path.read_bytes(), str(path)
    except OSError as error:
        raise InputError(f"Cannot read the model {path}: {error.strerror}. Check the path.") from error
    proto = check_self_contained(content, name)
    if _read_info(proto, name).preprocessing.feature or not is_plainly_cheap(proto):
        try_within_limits(name, Model, content, name)
    return Model(content, name)


def _open_session(content: bytes, name: str) -> Any:
    # For Windows' own event tracing, and for a program that imported ONNX Runtime before bci_stream.
    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    options.add_session_config_entry("session.load_model_format", "ONNX")
    # Prepacking pads a layer of 2 outputs to 16, which costs memory and does not speed up a single window.
    options.add_session_config_entry("session.disable_prepacking", "1")
    options.log_severity_level = 4
    try:
        return onnxruntime.InferenceSession(
            content, options, providers=["CPUExecutionProvider"], enable_fallback=False
        )
    except Exception as error:  # ONNX Runtime's errors share no base class
        raise InputError(f"{name} is damaged, or needs a newer ONNX Runtime. {_REMAKE}") from error


def _read_info(proto: Any, name: str) -> ModelInfo:
    metadata = {entry.key: entry.value for entry in proto.metadata_props}
    if METADATA_KEY not in metadata:
        raise InputError(
            f"{name} is an ONNX file, but not a bci-stream model. Make one of it with `bci-stream import`."
        )
    try:
        fields = json.loads(metadata[METADATA_KEY])
        _refuse_newer(fields, name)
        return ModelInfo.model_validate(fields)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"{name} is damaged: its metadata cannot be read. {_REMAKE}") from error


def _refuse_newer(fields: Any, name: str) -> None:
    """Runs before validation, which would call a newer version's fields damage."""
    if fields["format"] > FORMAT:
        raise InputError(
            f"{name} is in model format {fields['format']}, and this version reads up to format {FORMAT}. "
            "Upgrade bci-stream."
        )
    tuning_set = dict(fields["preprocessing"]).get("tuning_set", 1)
    if tuning_set > max(TUNING_SETS):
        raise InputError(
            f"{name} uses the decoder's tuning set {tuning_set}, and this version has sets up to "
            f"{max(TUNING_SETS)}. Upgrade bci-stream."
        )


def take_leading_filters(proto: Any, input_shape: tuple[int, int, int]) -> tuple[Floats, ...]:
    """Move the graph's leading spatial filters out of `proto`, whose inputs become `windows @ filters`.

    The decoder can then filter each sample once, where the graph would filter the whole window every hop.
    Returns each set of filters, (bands, channels, sources). Returns none, and changes nothing, if anything
    but such a product reads the windows.
    """
    graph = proto.graph
    bands, samples, channels = input_shape
    if len(graph.input) != 1 or any(each.HasField("g") for node in graph.node for each in node.attribute):
        return ()
    constants = {each.name: each for each in graph.initializer if _is_plain_float32(each)}
    windows, readers, filters = {graph.input[0].name}, [], {}
    for index, node in enumerate(graph.node):
        if windows.isdisjoint(node.input):
            continue
        readers.append(index)
        weights = constants.get(node.input[-1])
        if node.op_type == "Identity":
            windows.update(node.output)
        elif node.op_type == "MatMul" and node.output and weights and weights.dims[:-1] == [bands, channels]:
            filters[node.output[0]] = np.frombuffer(weights.raw_data, "<f4").reshape(weights.dims)
        else:
            return ()
    if any(each.name in windows for each in graph.output):
        return ()
    if not 0 < sum(each.shape[-1] for each in filters.values()) <= channels:
        return ()

    for index in reversed(readers):
        del graph.node[index]
    del graph.value_info[:], graph.input[:]
    for name, each in filters.items():
        tensor = graph.input.add(name=name).type.tensor_type
        tensor.elem_type = onnx_messages().TensorProto.FLOAT
        tensor.shape.dim.add(dim_param="n")
        for size in (bands, samples, each.shape[-1]):
            tensor.shape.dim.add(dim_value=size)
    return tuple(filters.values())


def _is_plain_float32(tensor: Any) -> bool:
    whole = min(tensor.dims, default=0) > 0 and len(tensor.raw_data) == 4 * math.prod(tensor.dims)
    return bool(tensor.data_type == tensor.FLOAT and whole)
