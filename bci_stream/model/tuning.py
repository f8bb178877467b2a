"""The decoder's thresholds and time constants, in numbered sets. A model file names the set that it uses.

A released set never changes, so a stored model keeps its probabilities, commands and decisions. The defaults
below are set 1, and those of the potato, which set 1 lacks, are set 2. To retune, add a set to `TUNING_SETS`.
New models take the newest, and a person's model moves to it at their next fit.

New behaviour needs a new field, whose default leaves the earlier sets as they were.

A name ends in its unit. `_sd` is standard deviations of a score in idle time, `_ratio` a multiple, `_share`
a fraction of 1, and `_log_power` a difference in the natural logarithm of power.
"""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class QualityTuning:
    """Which electrodes and windows can be trusted, and how dead electrodes are interpolated."""

    checks_per_s: int = 5  # often enough to catch a fault before it fills much of a window

    # Faults, from the raw samples' peak-to-peak range.
    flat_uv: float = 1e-3  # no working electrode varies less
    quiet_uv: float = 2.0  # a channel under this is flat too, if it is also far below the median channel
    quiet_ratio: float = 30.0  # how far below, so that a low gain on all channels is not a fault
    rail_uv: float = 7000.0  # a flat channel this far from zero is saturated; Emotiv idles at 4,200
    clipped_share: float = 0.35  # this many samples at a block's highest or lowest value show clipping
    clipped_uv: float = 50.0  # in a smaller range, rounding can repeat values as clipping does

    # Noise, as root mean square. It must also exceed the channel's level in `eeg_band_hz`.
    eeg_band_hz: tuple[float, float] = (7, 30)  # the rhythms that the models read
    muscle_band_hz: tuple[float, float] = (30, 95)  # above the rhythms, and below the mains' first harmonic
    mains_half_width_hz: float = 2.5  # around 50 and 60 Hz, since one second's spectrum smears a line
    mains_uv: float = 30.0  # weaker hum is not worth a warning
    muscle_uv: float = 15.0  # EEG alone is weaker in the muscle band
    shared_mains_ratio: float = 0.0  # nor is hum under this many times the median channel's,
    shared_mains_uv: float = 0.0  # unless it is over this
    muscle_over_eeg_ratio: float = 1.0
    mains_over_muscle_ratio: float = 2.0  # muscle is broadband, and spills into the mains bands too
    noise_release_share: float = 0.7  # of the limit: hysteresis, so that a channel's state does not flicker
    swamped_uv: float = 150.0  # a channel with this much in all three bands counts as dead
    swamped_ratio: float = 8.0  # times the median channel as well, so that a high gain is not a fault

    # Interpolation.
    neighbours: int = 4  # electrodes that a dead electrode is estimated from
    dead_allowed_count: int = 2  # dead electrodes that an ordinary cap can do without
    dead_allowed_share: float = 1 / 16  # a dense cap can do without this many, where that is more
    dead_limit_share: float = 1 / 4  # no cap can do without more, since too few neighbours remain
    absent_allowed_count: int = 2  # a cap that lacks more of a model's electrodes needs another model
    unseen_share: float = 0.5  # alignment restarts if a revived electrode missed this much of the reference

    # A window's whitened power, as a multiple of the reference's or the inverse.
    poor_power_ratio: float = 10.0  # beyond this the window is an artefact: labelled, but poor
    undecodable_power_ratio: float = 200.0  # beyond this the model's answer means nothing: no label


@dataclass(frozen=True, kw_only=True)
class ContactTuning:
    """How an electrode's contact is judged against the other electrodes: see `decoding/contacts.py`."""

    interpolates: bool = False  # False only marks a bad contact, which leaves the probabilities as they were
    span_s: int = 3  # so that a fault is marked within 4 s
    least_span_s: int = 2
    release_ratio: float = 1.4  # hysteresis on each limit, so that a channel's state does not flicker

    # Noise in place of EEG. Correlations are each channel's largest with any other.
    shared_band_hz: tuple[int, int] = (3, 30)
    colour_bands_hz: tuple[tuple[int, int], ...] = ((2, 7), (7, 14), (14, 26), (26, 45))
    white_log_power: float = 1.1  # the bands of white noise differ by less
    correlation_sd: float = 0.125  # between two channels of noise, over `span_s`
    slow_band_hz: tuple[int, int] = (1, 9)
    slow_correlation_sd: float = 0.19
    usual_correlation: float = 0.8  # the median channel of a cap with close neighbours has more
    hiss_uv_per_root_hz: float = 0.6  # an amplifier's own noise is weaker
    silent_share: float = 0.5  # and weaker than this share of the median channel's amplitude
    faint_share: float = 0.2  # so weak a channel need not be white as well
    faint_correlation: float = 0.6  # for one second, which gives larger correlations by luck

    # The same for the whole cap, by the median channel.
    white_cap_log_power: float = 0.45
    one_noise_correlation: float = 0.93
    sharing_count: int = 6  # a cap this large is off once it shares nothing,
    sharing_correlation: float = 0.65  # if it has shared this much
    sharing_s: int = 30  # for most of this long
    hum_power_ratio: float = 300.0  # for each Hz, against the shared band
    generator_uv_per_root_hz: tuple[float, float] = (0.25, 8.0)  # about 2 to 80 µV rms

    # A loose lead's slow swing, from peak to peak.
    loose_uv: float = 1100.0  # more than a hard blink
    loose_ratio: float = 6.0  # times the median channel
    loose_held_s: int = 6  # a lead that wanders is still now and then

    # Shorted electrodes differ by this share of their usual difference from the others.
    shorted_share: float = 0.018
    shorted_sparse_share: float = 0.15  # or by this share, if that is no more than two amplifiers' noise
    shorted_uv: float = 1.1
    dense_count: int = 32  # on a denser cap gel often joins neighbours, at little cost, so that is let pass
    shorted_release_ratio: float = 2.5


@dataclass(frozen=True, kw_only=True)
class AlignmentTuning:
    """How the reference covariance follows the signal. The model file gives its memory and shrinkage."""

    settling_s: float = 20.0  # a younger reference still moves fast, so the whitening follows every block
    refit_s: float = 3.0  # between later refits of the whitening, each of which takes milliseconds

    # A block's power, as a multiple of the reference's.
    clip_ratio: float = 2.0  # a block counts for no more, so that an artefact cannot dominate the mean
    out_of_range_ratio: float = 4.0  # a block this much stronger or weaker is left out, unless that lasts
    new_gain_s: float = 3.0  # a change of all bands alike that lasts this long is a new gain
    new_gain_band_ratio: float = 3.0  # bands changed alike if their changes are within this factor
    new_signal_s: float = 15.0  # any other change must last this long: too long for a burst of noise

    # Only for a reference that is anchored to rest. A potato replaces the rules above, and the last three.
    baseline_s: float = 15.0  # the first signal is taken as rest, as the person is asked to keep still
    stored_rest_s: float = 10.0  # a calibrated person's stored rest counts for this much signal
    step_s: float = 2.0  # later signal is judged in steps this long, since one second's power is noisy
    delay_s: float = 30.0  # before a step counts, so that held imagery is judged against earlier rest
    motor_below_hz: float = 27.0  # bands that start below this are mu and beta, which imagery weakens
    half_weight_log_power: float = 0.25  # a step whose motor rhythms fell this much is as likely imagery
    weight_slope_per_log_power: float = 6.0  # how sharply a step's weight falls around that point
    least_weight_share: float = 0.25  # every step counts this much, so that a lasting fall is followed
    moved_steps: int = 5  # a moved cap is judged by the median of this many, which ignores a burst
    moved_log_power: float = 0.6  # every band must change this much, which imagery does not do
    alike_log_power: float = 0.4  # a lower gain weakens all bands equally, to within this


@dataclass(frozen=True, kw_only=True)
class BaselineTuning:
    """When a baseline is spoiled: see `decoding/baseline.py`."""

    spoiled_log_power: tuple[float, float, float] = (1.3, 4.0, 0.0)  # by closed eyes, blinks and muscle
    suspect_log_power: float = 0.8  # an alpha peak from which the eyes may have been closed
    fall_log_power: float = 1.1  # they have opened once the alpha has fallen this far
    doubt_s: int = 2  # commands wait after this long
    opened_s: int = 8  # and the baseline starts again after this long, which is longer than a cue


@dataclass(frozen=True, kw_only=True)
class PotatoTuning:
    """Which seconds are the person's clean signal: see `decoding/potato.py`.

    A rise is that of a band's strongest whitened direction, over its usual level in this person.
    """

    usual_s: int = 90  # the usual level comes from this many of the latest seconds,
    usual_share: float = 0.7  # as the level that this share of them stay under
    fewest_usual_s: int = 4
    lasting_s: int = 5  # a lasting rise is the median over this long

    outlier_log_power: float = 1.3  # such a rise stays out of the reference
    lasting_log_power: float = 0.6  # such a lasting one stays out of the idle scores too, as closed eyes must
    artefact_log_power: float = 3.5  # such a rise holds commands
    lasting_artefact_log_power: float = 1.5
    aftermath_s: int = 3  # until it has left the model's history

    # When a run of strange seconds starts a new baseline. Levels are against the reference.
    calm_s: int = 2  # a longer calm ends the run
    new_gain_s: int = 3  # after this long, if the power
    new_gain_log_power: float = 1.4  # changed fourfold,
    new_gain_alike_log_power: float = 1.1  # and all bands alike to within this
    moved_s: int = 10  # after this long, if every band
    moved_log_power: float = 0.6  # changed this much, as under a moved cap, or the highest fell this much
    alike_log_power: float = 0.4  # and no band fell further by more than this
    longest_s: int = 90  # otherwise after this long, which closed eyes seldom last

    proven_s: float = 25.0  # a younger reference gives way to any older run. An older one is kept,
    former_kept_s: float = 900.0  # for this long,
    come_back_s: int = 3  # and is taken up again once it has fitted for this long

    # A calibrated person's stored rest, against their baseline. Days apart, they mostly differ by over 0.6.
    same_rest_log_power: float = 0.55  # root mean square, over the bands and the whitened channels
    second_variance: float = 0.8  # the mean square by which a single second differs from its own rest
    same_rest_s: float = 100.0  # what the stored rest counts for where they agree

    baseline: BaselineTuning = BaselineTuning()


@dataclass(frozen=True, kw_only=True)
class IdleTuning:
    """How the range of a person's scores in idle time is estimated, with no cues."""

    stretch_s: float = 8.0  # scores are summarised in stretches that are short enough to fit between trials
    remembered_stretches: int = 120  # 16 minutes, so that the estimate follows drift
    prior_stretches: float = 17.0  # the time constant with which the person's range replaces the model's

    # Measured on real idle time.
    usual_rise_sd: float = 0.88  # from a stretch's mean to its peak; gives the standard deviation
    low_peak_sd: float = 0.55  # the lower quartile of the stretches' peaks, from the centre
    low_mean_sd: float = -0.2  # the lower quartile of the stretches' means, from the centre

    busy_sd: float = 0.6  # a stretch whose mean is this far above the low mean probably holds imagery
    # Closed eyes, or a baseline taken during imagery, give far lower scores for a while. If those were
    # followed, ordinary rest would look busy. So no stretch counts as further below the centre than this.
    deepest_sd: float = 1.0
    default_centre_log_odds: float = 0.1  # for a model that stores no idle range
    default_sd_log_odds: float = 0.6  # likewise
    most_rest_shift_log_odds: float = 20.0  # keeps the re-centred odds of rest from overflowing


@dataclass(frozen=True, kw_only=True)
class CommandTuning:
    """When a command fires."""

    smoothing_s: float = 0.5  # the activity's time constant, so that one outlying window does not fire
    refractory_s: float = 4.0  # about one trial, so that a trial gives one command
    rearm_sd: float = 0.2  # activity must fall this far below the threshold, so that one burst fires once
    change_of_mind_s: float = 2.0  # or another action must lead this long, as from left straight to right

    # Measured on real idle time.
    once_a_minute_sd: float = 1.58  # the level above the centre that the activity crosses once a minute
    tail_width_sd_squared: float = 1.6  # twice the variance of the activity's upper tail


@dataclass(frozen=True, kw_only=True)
class DecisionTuning:
    """Which windows decide a cued trial. Times are from the cue to a window's end."""

    first_window_lengths: float = 0.6  # an earlier window holds mostly signal from before the cue
    first_window_with_rest_lengths: float = 1.25  # telling rest from imagery takes longer

    # For a model's `trial` output, which reads a window's newest second.
    first_second_s: float = 0.9  # until then, that second starts well before the cue
    onset_ends_s: float = 1.75  # the onset has its own weights, since left and right differ most then
    full_evidence_s: float = 3.0  # a longer trial makes the decision no surer


@dataclass(frozen=True, kw_only=True)
class Tuning:
    quality: QualityTuning = QualityTuning()
    contacts: ContactTuning = ContactTuning()
    alignment: AlignmentTuning = AlignmentTuning()
    potato: PotatoTuning | None = None  # for a reference that is anchored to rest
    idle: IdleTuning = IdleTuning()
    commands: CommandTuning = CommandTuning()
    decisions: DecisionTuning = DecisionTuning()


TUNING_SETS = {
    1: Tuning(),
    2: Tuning(
        # Set 1 marked a quarter of the electrodes of ordinary recordings, whose hum the notch removes anyway.
        quality=QualityTuning(
            shared_mains_ratio=3.0, shared_mains_uv=170.0, muscle_uv=50.0, muscle_over_eeg_ratio=2.0
        ),
        contacts=ContactTuning(interpolates=True),
        potato=PotatoTuning(),
    ),
}
NEWEST_SET = max(TUNING_SETS)
