"""A model for any cap, made on the spot from the population's statistics."""

import math
from collections.abc import Sequence

import numpy as np

from bci_stream.adaptation.describing import limit_notes
from bci_stream.adaptation.graph import append_node, linear_graph
from bci_stream.adaptation.linear_model import Head, LinearModel, TangentSpace, anchored_bands, tangent_space
from bci_stream.adaptation.population import HEADS, MeasuredCap, Population, load_population
from bci_stream.arrays import Floats
from bci_stream.decoding.windows import Stages
from bci_stream.devices.channels import canonical, pins_among
from bci_stream.devices.positions import hands_seen, is_reference_site, position
from bci_stream.devices.profile import Profile
from bci_stream.dsp.covariance import covariances, inverse_root
from bci_stream.errors import InputError
from bci_stream.files import listing
from bci_stream.model.info import BLANK_RECIPE, IdleRange, ModelInfo, Preprocessing, Score
from bci_stream.model.model import Model, make_model
from bci_stream.recordings.events.labels import ACTIVE, REST, task_classes

SIDES = {"left": -0.5, "right": 0.5}
FURTHEST_STAND_IN = 0.36  # from an electrode to the site it is read as, in head radii: one 10-10 step
# The label turns from rest to an action this many standard deviations above the mean score of idle time.
REST_MARGIN = 0.72
SUSTAIN_WEIGHT = 0.6  # later seconds of a trial repeat much of each other's evidence
NOISE_WINDOWS = 200
CALIBRATE = "`bci-stream calibrate`, or the page's Calibrate view, learns from the person alone."


class NoPopulationModelError(InputError):
    """The population statistics do not cover these electrodes or classes."""


def derive_model(profile: Profile, task: str, population: Population | None = None) -> Model:
    population = population or load_population()
    linear, info = derive_linear(profile, task, population)
    return _finished(linear, info, f"{profile.name}-{task}-derived")


def blank_model(profile: Profile, task: str) -> Model:
    """A model that gives no label and no command, so that a service can run and calibration can start."""
    classes, settings = task_classes(task), anchored_bands(_without_reference_leads(profile.channels))
    space = tangent_space(settings)
    note = f"There is no model for {task} on these channels yet, so nothing is decoded. {CALIBRATE}"
    info = ModelInfo(
        recipe=BLANK_RECIPE, device=profile.name, task=task, classes=classes, preprocessing=settings,
        notes=(note,),
    )  # fmt: skip
    return _finished(LinearModel(space, Head.zeros(len(classes), space.size)), info, "none")


def derive_linear(profile: Profile, task: str, population: Population) -> tuple[LinearModel, ModelInfo]:
    classes = task_classes(task)
    if not (set(classes) <= {REST, *SIDES} or set(classes) == {REST, ACTIVE}):
        raise NoPopulationModelError(
            f"No ready-made model decodes {task}: they know only rest, left, right and active. {CALIBRATE}"
        )
    sites = known_sites(profile.channels, population.about.sites)
    if not sites:
        raise NoPopulationModelError(
            f"None of the channels is a scalp electrode of the 10-10 system: {listing(profile.channels)}. "
            f"Name them with --channel-names or a --device. Without names, {CALIBRATE}"
        )
    settings = anchored_bands(list(sites))
    cap = population.most_like(list(sites.values()))
    space = tangent_space(settings)
    scores = _standardised(population.weights_for(list(sites.values()), space), space, settings, cap)
    separation = dict(zip(HEADS, cap.separations, strict=True))

    def head(**factors: Floats) -> Head:
        """A weighted sum of the named heads. For normal classes, log-odds are z-score times separation."""
        mixing = np.column_stack([factors.get(name, 0 * acts) * separation[name] for name in HEADS])
        return Head(mixing @ scores.weights, mixing @ scores.bias)

    acts = np.array([float(name != REST) for name in classes])
    sides = np.array([SIDES.get(name, 0.0) for name in classes]) * (set(SIDES) <= set(classes))
    logits = head(action=acts * (REST in classes), side=sides)
    margin = REST_MARGIN * separation["action"] * (REST in classes)
    logits = logits._replace(bias=logits.bias - margin * acts)
    trial = None
    if sides.any():
        onset, sustain = head(onset=sides), head(sustain=SUSTAIN_WEIGHT * sides)
        trial = Head(np.vstack([onset.weights, sustain.weights]), np.concatenate([onset.bias, sustain.bias]))
    activity_row = [HEADS.index("activity")]
    activity = Head(scores.weights[activity_row], scores.bias[activity_row])

    idle_log_odds = IdleRange(centre=math.log(acts.sum()) - margin, spread=separation["action"])
    # The most similar cap's score does not hold for a cap that covers fewer of the hand areas.
    score = cap.scores.get(task) if hands_seen(list(sites)) >= hands_seen(cap.sites) else None
    info = ModelInfo(
        recipe="linear", device=profile.name, task=task, classes=classes, preprocessing=settings,
        idle_activity=IdleRange(centre=0, spread=1), idle_log_odds=idle_log_odds if REST in classes else None,
        learned_from=population.about.learned_from, credit=population.about.credit,
        scores=(score,) if score else (),
        notes=(
            _electrodes_note(profile.channels, sites), *_accuracy_notes(score, sites, cap, task),
            *limit_notes(settings),
        ),
    )  # fmt: skip
    return LinearModel(space, logits, activity, trial), info


def known_sites(channels: Sequence[str], known: Sequence[str]) -> dict[str, str]:
    """The site that each usable channel is read as: the site of its name, or the nearest free known site."""
    sites = {name: canonical(name) for name in channels if canonical(name) in known}
    for name in channels:
        free = [site for site in known if site not in sites.values()]
        place = None if is_reference_site(canonical(name)) else position(canonical(name))
        if name not in sites and free and place:
            distance, site = min((math.dist(place, position(site) or ()), site) for site in free)
            if distance <= FURTHEST_STAND_IN:
                sites[name] = site
    return {canonical(name): sites[name] for name in channels if name in sites}


def _without_reference_leads(channels: Sequence[str]) -> list[str]:
    """Among BioSemi's pins, A1 and A2 are not ear lobes. A cap with only reference leads keeps them."""
    pins = pins_among(channels)
    kept = [name for name in channels if name in pins or not is_reference_site(canonical(name))]
    return kept or list(channels)


def noise_scores(weights: Floats, space: TangentSpace, settings: Preprocessing) -> Floats:
    """(windows, heads) for aligned noise: the part of idle scores that depends only on the weights."""
    _, samples, channels = settings.input_shape
    noise = np.random.RandomState(0).standard_normal((NOISE_WINDOWS * samples, channels))
    signal = Stages(settings, settings.rate_hz).process(noise)[0].astype(np.float32)
    signal = signal @ inverse_root(covariances(signal), 0).astype(np.float32)
    windows = signal.reshape(len(signal), NOISE_WINDOWS, samples, channels).swapaxes(0, 1)
    scores: Floats = space.features(windows) @ weights.T
    return scores


def _standardised(weights: Floats, space: TangentSpace, settings: Preprocessing, cap: MeasuredCap) -> Head:
    """The heads, scaled so that a typical person's idle time has mean 0 and standard deviation 1."""
    noise = noise_scores(weights, space, settings)
    noise_sd = noise.std(axis=0) + 1e-9
    idle_mean = noise.mean(axis=0) + np.array(cap.shifts) * noise_sd
    idle_mean[2:] = 0  # the scores of right against left: a typical person favours neither side
    idle_sd = cap.spreads * noise_sd
    return Head(weights / idle_sd[:, None], -idle_mean / idle_sd)


def _electrodes_note(channels: Sequence[str], sites: dict[str, str]) -> str:
    uses = f"This model uses {len(sites)} electrode{'s' * (len(sites) > 1)}: {listing(sites, 64)}."
    moved = [f"{name} as {site}" for name, site in sites.items() if name != site]
    if moved:
        uses += f" It reads {listing(moved)}."
    left_out = [name for name in channels if canonical(name) not in sites]
    if left_out:
        uses += f" It leaves out {listing(left_out)}."
    return uses


def _accuracy_notes(score: Score | None, sites: dict[str, str], cap: MeasuredCap, task: str) -> list[str]:
    if score:
        same = set(cap.sites) == set(sites.values())
        return [
            f"Expect about {score.balanced_accuracy:.0%} for a new person, where guessing gives "
            f"{1 / len(task_classes(task)):.0%}. That is the mean that we measured on "
            f"{'these electrodes' if same else f'the most similar cap that we tried ({cap.title})'}."
        ]
    if task in cap.scores:
        return [
            f"We have measured no cap like this one. The most similar ({cap.title}) has electrodes near both "
            f"C3 and C4, so expect less than its {cap.scores[task].balanced_accuracy:.0%}."
        ]
    return []


def _finished(linear: LinearModel, info: ModelInfo, name: str) -> Model:
    return make_model(append_node(linear_graph(linear, info.preprocessing), "Softmax", axis=-1), info, name)
