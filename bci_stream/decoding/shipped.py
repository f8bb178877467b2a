"""The shipped models, and the model that a name or a path stands for."""

from pathlib import Path

from bci_stream.decoding.model import Model, read_model
from bci_stream.errors import InputError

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
    return load_shipped(name)


def load_shipped(name: str) -> Model:
    return Model((FOLDER / f"{name}.onnx").read_bytes(), name)
