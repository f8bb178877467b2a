"""Makes models/population.npz, from which a model is derived for any cap.

usage: python tools/build_population.py DATA_FOLDER WORK_FOLDER

It also leaves six more in WORK_FOLDER, each without one fold of people, for `build_models.py` and
`accuracy_table.py`. Features are kept there too, so a second run is quick.
"""

import argparse
import logging
import os
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from sessions import (
    FOLDS,
    IMAGINED,
    MOVED,
    PETERSON_PEOPLE,
    PETERSON_SITES,
    PHYSIONET_PEOPLE,
    Data,
    fold_of,
    for_task,
)

from bci_stream.adaptation.derived import derive_linear, known_sites, noise_scores
from bci_stream.adaptation.describing import idle_range, provenance
from bci_stream.adaptation.examples import IdleCutter, good_windows, new_windower
from bci_stream.adaptation.linear_model import TangentSpace, anchored_bands, tangent_space
from bci_stream.adaptation.population import FILE, HEADS, Description, MeasuredCap, Population, Source
from bci_stream.adaptation.ridge import fit_ridge, penalty_unit
from bci_stream.adaptation.temperature import softmax
from bci_stream.decoding.commands import RestLevel
from bci_stream.decoding.windows import Stages
from bci_stream.devices.channels import match_channels
from bci_stream.devices.positions import mirror
from bci_stream.devices.profile import Profile, load_profile
from bci_stream.dsp.covariance import covariances
from bci_stream.evaluation.commands import is_idle_in_run
from bci_stream.model.info import Score
from bci_stream.recordings.datasets.runs import Run
from bci_stream.recordings.events.labels import REST, task_classes
from bci_stream.trials.metrics import chance_range

TASKS = ("left-right", "rest-active", "rest-left-right")
HOP_S = 0.5
SITES = load_profile("bci2000").channels
CAPS = {
    **{name: load_profile(name).channels for name in ("bci2000", "balert", "emotiv")},
    "32 electrodes": "Fp1 Fp2 AF3 AF4 F7 F3 Fz F4 F8 FC5 FC1 FC2 FC6 T7 C3 Cz C4 T8 CP5 CP1 CP2 CP6 "
    "P7 P3 Pz P4 P8 PO3 PO4 O1 Oz O2",
    "19 electrodes (10-20)": "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2",
    "15 electrodes": PETERSON_SITES,
    "11 motor electrodes": "FC5 FC1 FC2 FC6 C3 Cz C4 CP5 CP1 CP2 CP6",
    "8 motor electrodes": "FC3 FC4 C3 Cz C4 CP3 CP4 Pz",
    "C3, Cz and C4": "C3 Cz C4",
    **{name: load_profile(name).channels for name in ("cyton-daisy", "cyton", "unicorn", "insight", "muse")},
}
CAPS = {title: tuple(sites.split() if isinstance(sites, str) else sites) for title, sites in CAPS.items()}
SOURCE_CAPS = ("32 electrodes", "emotiv", "11 motor electrodes", "balert", "C3, Cz and C4")
# For each head: the windows that teach it end this long after a cue; its penalty; the segments that it reads.
HEAD_SETTINGS = {
    "action": ((2.25, 4.25), 0.1, 4),
    "activity": ((1.75, 4.25), 0.1, 4),
    "side": ((2.25, 4.25), 0.3, 3),
    "onset": ((0.75, 1.75), 0.2, 1),
    "sustain": ((1.75, 4.25), 0.2, 1),
}
# In PhysioNet imagery always follows rest, and rest imagery. Fitted to that alone, the label would weaken
# while imagery is held. So this share of it is the activity head, whose rest has no imagery before it.
STEADY_SHARE = 0.5
METHOD = (
    "{people} on {cap}, each left out of learning, in a session that is mostly rest; "
    "read 2.5 to 4 s after each cue; the mean of the people"
)


class Features:
    """One run's good windows in a tangent space, and its idle windows."""

    def __init__(self, run: Run, sites: Sequence[str], space: TangentSpace, cache: Path) -> None:
        path = cache / f"{run.name}.npz"
        if not path.exists():
            cache.mkdir(parents=True, exist_ok=True)
            np.savez(path, **self._compute(run, sites, space))
        with np.load(path) as stored:
            self.times_s, self.uncued = stored["times_s"], stored["uncued"]
            self.windows, self.idle = stored["windows"], stored["idle"]
        self.run = replace(run, recording=replace(run.recording, samples_uv=np.empty((0, 0))))

    @staticmethod
    def _compute(run: Run, sites: Sequence[str], space: TangentSpace) -> dict[str, np.ndarray]:
        settings = anchored_bands(sites)
        times_s, windows = zip(*good_windows(new_windower(run, settings, HOP_S), run), strict=True)
        cutter = IdleCutter(settings)
        cuts = (cutter.cut(t, window, run.cues) for t, window in zip(times_s, windows, strict=True))
        idle, uncued = zip(*filter(None, cuts), strict=True)
        windows, idle = (space.features(np.stack(each)).astype(np.float16) for each in (windows, idle))
        return {"times_s": np.array(times_s), "windows": windows, "idle": idle, "uncued": np.array(uncued)}

    def during(self, labels: Sequence[str], delays_s: tuple[float, float]) -> np.ndarray:
        """Which windows end between these delays after a cue with one of these labels."""
        since_s = self.times_s[:, None] - [cue.onset_s for cue in self.run.cues if cue.label in labels]
        return ((since_s > delays_s[0]) & (since_s <= delays_s[1])).any(axis=1)

    def sides_of(self, head: str, one_hand: bool) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """The groups of windows that the head should score low, and high."""
        delays_s = HEAD_SETTINGS["action" if one_hand else head][0]
        left, right, rest = (self.windows[self.during([cue], delays_s)] for cue in ("left", "right", REST))
        if head not in ("action", "activity"):
            return [left], [right]
        resting = [rest, self.idle[self.uncued]] if one_hand else [rest if head == "action" else self.idle]
        centre = np.vstack(resting).mean(axis=0, dtype=np.float32)  # as `RestLevel` will, live
        return [each - centre for each in resting], [np.vstack([left, right]) - centre]


def fit_head(
    head: str, runs: Sequence[Features], sites: Sequence[str], space: TangentSpace, one_hand: bool
) -> np.ndarray:
    """Every run counts alike, and both sides of the head."""
    _, penalty, segments = HEAD_SETTINGS[head]
    used = space.newest(segments) > 0
    groups = [
        (rows[:, used], target, 1 / len(side))
        for run in runs
        for target, side in zip((-1, 1), run.sides_of(head, one_hand), strict=True)
        for rows in side
        if len(rows)
    ]
    features = np.vstack([rows for rows, _, _ in groups], dtype=np.float32)
    targets = np.concatenate([np.full(len(rows), target) for rows, target, _ in groups])[:, None]
    shares = np.concatenate([np.full(len(rows), share / len(rows)) for rows, _, share in groups])
    weights = np.zeros(space.size)
    weights[used] = fit_ridge(features, targets, shares / shares.sum(), penalty * penalty_unit(space))[0][0]
    if one_hand:
        return weights
    image = space.mirrored(weights, np.array([sites.index(mirror(site)) for site in sites]))
    return (weights + (image if head in ("action", "activity") else -image)) / 2


def fit_source(runs: dict[int, list[Run]], source: Source, cache: Path) -> list[np.ndarray]:
    """Its weights without each fold in turn, and last with everybody. `runs` are by person."""
    count = len(source.sites)
    space = TangentSpace(np.tile(np.eye(count, dtype=np.float32), (5, 1, 1)), 4)
    features = [(p, Features(run, source.sites, space, cache)) for p, own in runs.items() for run in own]
    fitted = []
    for fold in range(FOLDS + 1):
        kept = [each for person, each in features if fold_of(person) != fold]
        if source.one_hand:
            action = fit_head("action", kept, source.sites, space, one_hand=True)
            heads = [action, action, *np.zeros((len(HEADS) - 2, space.size))]
        else:
            heads = [fit_head(head, kept, source.sites, space, one_hand=False) for head in HEADS]
            heads[0] += STEADY_SHARE * (heads[1] - heads[0])
        fitted.append(np.reshape(heads, (len(HEADS), space.segments, 5, -1)))
    return fitted


def typical_covariances(runs: Sequence[Run]) -> np.ndarray:
    """The mean correlations, at each site's median amplitude, so that no noisy electrode counts for much."""
    each = []
    for run in runs:
        samples = run.recording.samples_uv[:, match_channels(SITES, run.recording.channels)]
        each.append(covariances(Stages(anchored_bands(SITES), run.recording.rate_hz).process(samples)[0]))
    amplitudes = np.sqrt(np.einsum("nbii->nbi", each))
    factors = np.median(amplitudes, axis=0) / amplitudes
    return np.mean(each * factors[..., None] * factors[..., None, :], axis=0)


def measure_cap(title: str, data: Data, folds: Sequence[Population], work: Path) -> list[MeasuredCap]:
    """Without each fold's people, and last with everybody.

    On PhysioNet's sessions; but rest on Peterson's own recordings, for the cap that made them.
    """
    sites = tuple(known_sites(CAPS[title], SITES).values())
    settings, cache = anchored_bands(sites), work / "caps" / title
    space = tangent_space(settings)
    sessions = {p: [Features(data.session(p, IMAGINED), sites, space, cache)] for p in PHYSIONET_PEOPLE}
    resting = sessions
    if sites == PETERSON_SITES:
        own = {person: data.peterson(person, (3, 4)) for person in PETERSON_PEOPLE}
        resting = {p: [Features(run, sites, space, cache) for run in runs] for p, runs in own.items()}

    weights = [population.weights_for(sites, space) for population in folds]
    noise = [noise_scores(each, space, settings) for each in weights]
    figures: list[dict[int, list[float]]] = [{} for _ in HEADS]  # by person
    for index, head in enumerate(HEADS):
        for person, runs in (resting if index < 2 else sessions).items():
            fold = fold_of(person)
            centre, spread, separation = _range_of(head, runs, weights[fold][index])
            mean, deviation = noise[fold][:, index].mean(), noise[fold][:, index].std()
            figures[index][person] = [(centre - mean) / deviation, spread / deviation, separation]

    def without(fold: int) -> MeasuredCap:
        kept = [[own for person, own in people.items() if fold_of(person) != fold] for people in figures]
        shifts, spreads, separations = np.array([np.mean(each, axis=0) for each in kept]).round(3).T.tolist()
        separations = [max(each, 0.05) for each in separations]
        return MeasuredCap(
            title=title, sites=sites, scores={}, shifts=shifts, spreads=spreads, separations=separations
        )

    caps = [without(fold) for fold in range(FOLDS + 1)]
    folds = [_with_caps(population, [caps[fold]]) for fold, population in enumerate(folds)]
    scores = {
        task: _score(task, caps[-1], resting if task == "rest-active" else sessions, folds) for task in TASKS
    }
    return [cap.model_copy(update={"scores": scores}) for cap in caps]


def _with_caps(population: Population, caps: Sequence[MeasuredCap]) -> Population:
    return replace(population, about=population.about.model_copy(update={"caps": tuple(caps)}))


def _range_of(head: str, runs: Sequence[Features], weights: np.ndarray) -> tuple[float, float, float]:
    """One person's centre and spread of the head's low side, and how many spreads higher the other is."""
    scores = np.concatenate([run.windows.astype(np.float32) @ weights for run in runs])

    def during(*labels: str) -> np.ndarray:
        return scores[np.concatenate([run.during(labels, HEAD_SETTINGS[head][0]) for run in runs])]

    if head not in ("action", "activity"):
        spread = np.sqrt((during("left").var() + during("right").var()) / 2)
        return 0.0, spread, (during("right").mean() - during("left").mean()) / spread
    idle = idle_range(
        scores[np.concatenate([is_idle_in_run(each.run, (REST,), each.times_s) for each in runs])]
    )
    return idle.centre, idle.spread, (during("left", "right").mean() - idle.centre) / idle.spread


def _score(
    task: str, cap: MeasuredCap, people: dict[int, list[Features]], folds: Sequence[Population]
) -> Score:
    classes, profile = task_classes(task), cap_profile(cap.title, cap.sites)
    models = [derive_linear(profile, task, population) for population in folds]
    accuracies, trials = [], np.zeros(len(classes), int)
    for person, runs in people.items():
        (linear, info), right = models[fold_of(person)], [[] for _ in classes]
        for run in runs:
            level, raw = RestLevel(info, HOP_S), softmax(linear.logits.scores(run.windows.astype(np.float32)))
            labels = np.argmax([level.recentre(each, learn=True) for each in raw.tolist()], axis=1)
            for trial in for_task(run.run, task).trials:
                truth, since_s = classes.index(trial.label), run.times_s - trial.onset_s
                found = labels[(since_s > 2.25) & (since_s <= 4.25)] == truth
                right[truth].append(found.mean() if len(found) else 0)
                trials[truth] += 1
        accuracies.append(np.mean([np.mean(each) for each in right]))
    who = "Peterson's people" if len(people) == len(PETERSON_PEOPLE) else "PhysioNet S001-S018"
    return Score(
        balanced_accuracy=np.mean(accuracies),
        chance_high=chance_range(trials.tolist())[1],
        trials=trials.sum(),
        method=METHOD.format(people=who, cap=cap.title),
    )


def cap_profile(title: str, sites: Sequence[str]) -> Profile:
    return Profile("custom", title, tuple(sites), (160.0,), "EEG", ())


def fold_file(work: Path, fold: int) -> Path:
    return work / f"population-fold{fold + 1}.npz"


def build(data: Data, work: Path) -> list[Population]:
    """One for each fold, and last the one that learns from everybody."""
    physionet = {person: data.physionet(person, MOVED + IMAGINED) for person in PHYSIONET_PEOPLE}
    peterson = {person: data.peterson(person, range(5)) for person in PETERSON_PEOPLE}
    sources = {title: Source(sites=CAPS[title], one_hand=False) for title in SOURCE_CAPS}
    sources["peterson"] = Source(sites=PETERSON_SITES, one_hand=True)
    weights = [
        fit_source(peterson if source.one_hand else physionet, source, work / "sources" / title)
        for title, source in sources.items()
    ]
    populations = []
    for fold in range(FOLDS + 1):
        kept = [[runs for p, runs in lab.items() if fold_of(p) != fold] for lab in (physionet, peterson)]
        runs = [run for lab in kept for own in lab for run in own]
        about = Description(sites=SITES, sources=sources.values(), caps=(), **provenance(runs, None))
        head = typical_covariances([own[-1] for own in kept[0]])
        populations.append(Population(about, head, tuple(source[fold] for source in weights)))
    caps = []
    for title in CAPS:
        caps.append(measure_cap(title, data, populations[:FOLDS], work))
        scores = caps[-1][-1].scores.values()
        print(title, *(f"{each.balanced_accuracy:.1%}" for each in scores), file=sys.stderr)
    return [_with_caps(each, [cap[fold] for cap in caps]) for fold, each in enumerate(populations)]


def parse_arguments(description: str | None, names: Sequence[str] = ()) -> argparse.Namespace:
    """The folders, and which of `names` were asked for."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=lambda folder: Data(Path(folder)))
    parser.add_argument("work", type=Path)
    parser.add_argument("names", nargs="*", default=names)
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(names):
        parser.error(f"unknown: {', '.join(sorted(unknown))}. Choose from {', '.join(names)}.")
    arguments.work.mkdir(parents=True, exist_ok=True)
    logging.getLogger("bci_stream").setLevel(logging.ERROR)  # or every file's cues would be accounted for
    return arguments


def main() -> None:
    arguments = parse_arguments(__doc__)
    *folds, whole = build(arguments.data, arguments.work)
    for fold, population in enumerate(folds):
        population.save(fold_file(arguments.work, fold))
    whole.save(FILE)


if __name__ == "__main__":
    main()
