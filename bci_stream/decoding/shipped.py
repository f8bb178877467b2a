"""Finds the model that a name, or a headset and a task, stand for."""

from pathlib import Path

from bci_stream.decoding.model import Model, read_model
from bci_stream.devices.channels import canonical
from bci_stream.devices.profile import Profile
from bci_stream.errors import InputError

DEFAULT_TASK = "left-right"

# Inside the package in a wheel; beside it in a checkout.
_PACKAGE = Path(__file__).resolve().parents[1]
FOLDER = _PACKAGE / "models" if (_PACKAGE / "models").is_dir() else _PACKAGE.parent / "models"


def shipped_names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.onnx"))


def load_model(path_or_name: str | Path) -> Model:
    path = Path(path_or_name)
    if path.exists():
        return read_model(path)
    name = str(path_or_name).removesuffix(".onnx")
    if name not in shipped_names():
        raise InputError(
            f"There is no model file {path}. Check the path, "
            f"or name a shipped model: {', '.join(shipped_names())}."
        )
    return _load_shipped(name)


def choose_model(profile: Profile, task: str | None, model: str | Path | Model | None) -> Model:
    """What `--device`, `--task` and `--model` ask for."""
    task = task.strip().casefold() if task else None
    model = _default_model(profile, task or DEFAULT_TASK) if model is None else model
    chosen = model if isinstance(model, Model) else load_model(model)
    if task is not None and chosen.info.task.casefold() != task:
        raise InputError(
            f"{chosen.name} decodes {chosen.info.task}, not {task}. "
            f"Pass --task {chosen.info.task}, or choose another model."
        )
    if missing := _missing_channels(chosen, profile):
        raise InputError(
            f"{chosen.name} was made for {chosen.info.device} and needs channels that {profile.name} lacks: "
            f"{' '.join(missing)}. Choose a model for this headset, or make one with `bci-stream train`."
        )
    return chosen


def _default_model(profile: Profile, task: str) -> Model:
    if (name := f"{profile.name}-{task}-cnn") in shipped_names():
        return _load_shipped(name)
    # A user's own headset may hold all the electrodes of one that we ship a model for.
    models = [_load_shipped(name) for name in shipped_names() if name.split("-", 1)[1] == f"{task}-cnn"]
    if fitting := [model for model in models if not _missing_channels(model, profile)]:
        return max(fitting, key=lambda model: model.info.scores[0].balanced_accuracy)
    raise InputError(
        f"No shipped model decodes {task} on {profile.name}. "
        f"The shipped ones are {', '.join(shipped_names())}. "
        "Make one with `bci-stream train` and pass it as --model."
    )


def _load_shipped(name: str) -> Model:
    return Model((FOLDER / f"{name}.onnx").read_bytes(), name, shipped=True)


def _missing_channels(model: Model, profile: Profile) -> list[str]:
    offered = {canonical(name) for name in profile.channels}
    return [name for name in model.info.preprocessing.channels if canonical(name) not in offered]
