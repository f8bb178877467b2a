"""Finds the model that `--device`, `--task` and `--model` ask for."""

from pathlib import Path

from bci_stream.decoding.electrodes import interpolable_absences
from bci_stream.devices.channels import canonical
from bci_stream.devices.positions import nearness_to_hands
from bci_stream.devices.profile import Profile, builtin_profiles
from bci_stream.errors import InputError
from bci_stream.model.model import Model, load_model, load_shipped, shipped_names
from bci_stream.recordings.events.labels import DEFAULT_TASK

MOST_UNUSED = 2  # electrodes of a cap that a shipped network may ignore
OVER_HAND = 0.9  # an electrode with this `nearness_to_hands` or more lies over a hand's motor cortex


def choose_model(
    profile: Profile, task: str | None, model: str | Path | Model | None, *, or_blank: bool = False
) -> Model:
    """`model` if given; else the shipped network for this cap; else a model derived for the cap.

    With `or_blank`, a cap or task that the population statistics do not cover gets a blank model.
    """
    task = task.strip().casefold() if task else None
    if model is None:
        return _default_model(profile, task or DEFAULT_TASK, or_blank)
    chosen = model if isinstance(model, Model) else load_model(model)
    if task is not None and chosen.info.task.casefold() != task:
        raise InputError(
            f"{chosen.name} decodes {chosen.info.task}, not {task}. "
            f"Pass --task {chosen.info.task}, or choose another model."
        )
    wanted = chosen.info.preprocessing.channels
    missing = _lacking(wanted, profile.channels)
    if missing and not interpolable_absences(wanted, profile.channels):
        raise InputError(
            f"{chosen.name} was made for {chosen.info.device} and needs channels that this headset lacks: "
            f"{' '.join(missing)}. Leave out --model to get one for these electrodes."
        )
    return chosen


def _default_model(profile: Profile, task: str, or_blank: bool) -> Model:
    for headset in builtin_profiles():
        name = f"{headset.name}-{task}-cnn"
        if name in shipped_names() and _is_nearly(headset, profile):
            return load_shipped(name)
    # Imported here, since writing ONNX needs a library that serving a shipped model does not.
    from bci_stream.adaptation.derived import NoPopulationModelError, blank_model, derive_model

    try:
        return derive_model(profile, task)
    except NoPopulationModelError:
        if not or_blank:
            raise
        return blank_model(profile, task)


def _is_nearly(headset: Profile, cap: Profile) -> bool:
    """Whether the headset's network suits the cap: few electrodes differ, and none over a hand area."""
    absent = _lacking(headset.channels, cap.channels)
    unused = _lacking(cap.channels, headset.channels)
    differ = [canonical(name) for name in (*absent, *unused)]
    return (
        len(unused) <= MOST_UNUSED
        and absent == interpolable_absences(headset.channels, cap.channels)
        and max(nearness_to_hands(differ), default=0) < OVER_HAND
    )


def _lacking(wanted: tuple[str, ...], found: tuple[str, ...]) -> tuple[str, ...]:
    offered = {canonical(name).casefold() for name in found}
    return tuple(name for name in wanted if canonical(name).casefold() not in offered)


def check_can_learn(model: Model) -> None:
    if model.info.preprocessing.feature:
        raise InputError(
            f"{model.name} cannot learn online: no model of the recipe {model.info.recipe} can. "
            "Use a linear, cnn or bilstm model, or leave learning off."
        )
