"""Samples in, predictions out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from numpy.typing import ArrayLike

from bci_stream.decoding.alignment import Likeness
from bci_stream.decoding.commands import CommandGate, Evidence, RestLevel, evidence_of, false_rate
from bci_stream.decoding.windows import Window, Windower
from bci_stream.devices.channels import split_names
from bci_stream.devices.profile import builtin_profiles
from bci_stream.errors import InputError
from bci_stream.model.model import Model, load_model

PASSING_ARTEFACT_S = 7.0


@dataclass(frozen=True, slots=True)
class Prediction:
    seq: int  # counts predictions, from 0
    sample: int  # samples pushed so far, up to and including the window's last
    label: str | None  # None where the window cannot be decoded
    probabilities: dict[str, float]  # from this window alone
    quality: Literal["good", "poor"]
    command: str | None  # the class that fires with this window, if any
    evidence: Evidence | None = field(default=None, repr=False)  # not public; None if the quality is poor


class Decoder:
    """Runs a model over a signal. The same samples give the same predictions, however they are chunked.

    Parameters
    ----------
    model : str, Path or Model
        An ONNX file, or a shipped model's name.
    rate_hz : float, optional
        The sampling rate. Defaults to the usual rate of the model's headset.
    channels : str or sequence of str, optional
        The name of each column that will be pushed, as a sequence or joined by commas. Columns that the model
        does not use are ignored. Defaults to the model's channels.
    hop_s : float
        The time between predictions.
    caution : float
        From 0 (quick) to 1 (few false commands). Another way to give `false_per_minute`.
    false_per_minute : float, optional
        The rate of commands at rest to aim for, above 0 and up to 10. The default caution gives 1.

    Raises
    ------
    InputError
        If the model cannot be read, or the other arguments do not suit it.
    """

    def __init__(
        self,
        model: str | Path | Model,
        *,
        rate_hz: float | None = None,
        channels: str | Sequence[str] | None = None,
        hop_s: float = 0.1,
        caution: float = 0.5,
        false_per_minute: float | None = None,
    ) -> None:
        self.model = model if isinstance(model, Model) else load_model(model)
        self.hop_s = float(hop_s)
        info = self.model.info
        self._classes = info.classes
        self.rate_hz = _usual_rate_hz(self.model) if rate_hz is None else float(rate_hz)
        self._windower = Windower(
            info.preprocessing,
            self.rate_hz,
            info.preprocessing.channels if channels is None else split_names(channels),
            self.hop_s,
        )
        self._windower.keep_sources(self.model.leading_filters)
        self._gate = CommandGate(info, self.hop_s, false_rate(caution, false_per_minute))
        self._rest_level = RestLevel(info, self.hop_s)
        self._seq = self._held_hops = 0
        # For online adaptation: with `keeps_windows`, `windows` holds the window of each prediction that
        # the latest `push` returned.
        self.keeps_windows = False
        self.windows: list[Window] = []

    def push(self, samples_uv: ArrayLike) -> list[Prediction]:
        """Decode the next samples.

        Parameters
        ----------
        samples_uv : array of shape (samples, channels)
            Any number of samples, in microvolts. NaN marks a missing value.

        Returns
        -------
        list of Prediction
            A prediction for each hop that these samples complete.
        """
        self.windows = []
        return [self._predict(window) for window in self._windower.push(samples_uv)]

    def settle(self) -> None:
        """Do now the checks and alignment that would delay the next `push`. Results stay the same."""
        self._windower.settle()

    def restart(self) -> None:
        """Call after a gap in the signal: the window refills, and adaptation to the person is kept."""
        self._windower.restart()
        self._gate.clear()

    def skip(self, samples: int) -> None:
        """Restart after dropped samples, and count them in `samples_seen` and `Prediction.sample`.

        Parameters
        ----------
        samples : int
            How many samples were dropped.
        """
        self.restart()
        self._windower.samples_seen += samples

    def take_baseline(self) -> None:
        """Forget what was learned of the person's rest, and take the next `baseline_left_s` as rest."""
        if self._windower.aligner:
            self._windower.aligner.forget()
        self._gate.forget()
        self._rest_level = RestLevel(self.model.info, self.hop_s)

    def try_swap_model(self, model: Model, *, afresh: bool = False) -> bool:
        """Change model with no refill of the window, if the preprocessing and the classes are the same.

        The stored rest and the tuning set may differ.

        Parameters
        ----------
        model : Model
            The loaded model to change to.
        afresh : bool
            Forget the person's idle scores. For a model that differs by more than one more trial.

        Returns
        -------
        bool
            False if the model does not fit, which leaves the decoder as it was.
        """
        old, new = self.model.info, model.info
        before = old.preprocessing.with_stored_rest(None).with_tuning_set(new.preprocessing.tuning_set)
        if before != new.preprocessing.with_stored_rest(None) or old.classes != new.classes:
            return False
        if new.preprocessing.tuning_set != old.preprocessing.tuning_set:
            self._windower.retune(new.preprocessing)
            retuned = old.model_copy(update={"preprocessing": before})
            self._gate = CommandGate(retuned, self.hop_s, self.false_per_minute)
        self.model = model
        self._windower.keep_sources(model.leading_filters)
        self._gate.expect(new.idle_activity, afresh=afresh)
        if new.idle_log_odds != old.idle_log_odds:
            self._rest_level = RestLevel(new, self.hop_s)
        return True

    continues_with = try_swap_model  # a released name

    @property
    def false_per_minute(self) -> float:
        """The rate of commands at rest to aim for. It can be set at any time."""
        return self._gate.false_per_minute

    @false_per_minute.setter
    def false_per_minute(self, rate: float) -> None:
        self._gate.false_per_minute = false_rate(false_per_minute=rate)

    @property
    def baseline_left_s(self) -> float:
        """For how much longer the person should keep still. Always 0 for a model that takes no baseline."""
        return self._windower.aligner.baseline_left_s if self._windower.aligner else 0.0

    @property
    def baseline_fault(self) -> str | None:
        """What spoiled the baseline, if anything did: closed_eyes, blinks or muscle."""
        return self._windower.aligner.baseline_fault if self._windower.aligner else None

    @property
    def holds_commands(self) -> bool:
        """Whether commands have waited for longer than a passing artefact lasts."""
        return self._held_hops * self.hop_s > PASSING_ARTEFACT_S

    @property
    def warm(self) -> bool:
        """Whether the window has filled since the last restart."""
        return self._windower.warm

    @property
    def samples_seen(self) -> int:
        """How many samples have been pushed or skipped."""
        return self._windower.samples_seen

    @property
    def samples_needed(self) -> int:
        """How many more samples bring the next prediction."""
        return self._windower.samples_needed

    @property
    def channel_quality(self) -> dict[str, str]:
        """Each channel's state: good, mains, muscle, flat, saturated, missing, loose, shorted or off."""
        return self._windower.electrodes.quality

    @property
    def bridged(self) -> tuple[str, ...]:
        """The dead channels that are interpolated from their neighbours."""
        return self._windower.interpolated

    def _predict(self, window: Window) -> Prediction:
        values = [1 / len(self._classes)] * len(self._classes)
        label, evidence = None, None
        if window.sources:
            outputs = self.model.read_sources([each[None] for each in window.sources])
            raw = outputs.probabilities[0].tolist()
            if math.isfinite(sum(raw)):
                is_clean = window.good and window.likeness is Likeness.CLEAN
                values = self._rest_level.recentre(raw, learn=is_clean)
                label = self._classes[values.index(max(values))] if self.model.info.has_learned else None
                if window.good:
                    evidence = evidence_of(outputs, raw, self.model.info, window.likeness)
        self._seq += 1
        self._held_hops = self._held_hops + 1 if window.likeness is Likeness.ARTEFACT else 0
        if self.keeps_windows:
            self.windows.append(window)
        return Prediction(
            seq=self._seq - 1,
            sample=window.sample,
            label=label,
            probabilities=dict(zip(self._classes, values, strict=True)),
            quality="poor" if evidence is None else "good",
            command=self._gate.update(evidence),
            evidence=evidence,
        )


def _usual_rate_hz(model: Model) -> float:
    for profile in builtin_profiles():
        if profile.name == model.info.device:
            return profile.rates_hz[0]
    raise InputError(f"The rate of the headset {model.info.device!r} is not known. Give it as `rate_hz`.")
