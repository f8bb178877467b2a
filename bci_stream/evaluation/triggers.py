"""How triggers behave: prompt and right in a cue to act, and rare in a cue to rest."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

from bci_stream.evaluation.commands import mean_of_known
from bci_stream.evaluation.decoded import Decoded, group_by_person
from bci_stream.evaluation.scores import ratio
from bci_stream.recordings.events.labels import REST


@dataclass(frozen=True)
class TriggerScores:
    right: float | None  # of the cues to act, those with a trigger of their class
    false: float | None  # of the cues to rest, those with any
    seconds: float | None  # median over the right ones, from the cue
    action_cues: int
    rest_cues: int


@dataclass(frozen=True)
class GroupTriggers(TriggerScores):
    """The mean of the people's scores, with their cues added up."""

    people: dict[str, TriggerScores]


def score_triggers(decoded: Sequence[Decoded]) -> GroupTriggers:
    people = {person: _score_person(own) for person, own in group_by_person(decoded).items()}
    return GroupTriggers(
        right=mean_of_known(each.right for each in people.values()),
        false=mean_of_known(each.false for each in people.values()),
        seconds=mean_of_known(each.seconds for each in people.values()),
        action_cues=sum(each.action_cues for each in people.values()),
        rest_cues=sum(each.rest_cues for each in people.values()),
        people=people,
    )


def _score_person(decoded: Sequence[Decoded]) -> TriggerScores:
    delays_s, actions, false, rests = [], 0, 0, 0
    for one in decoded:
        fired = {ended.cue.onset_s: ended.trigger for ended in one.ended if ended.trigger}
        for trial in one.run.trials:
            if trial.label != REST:
                actions += 1
                trigger = fired.get(trial.onset_s)
                if trigger and trigger.label == trial.label:
                    delays_s.append(trigger.t - trial.onset_s)
        rests += len(one.run.rests)
        false += sum(rest.onset_s in fired for rest in one.run.rests)
    seconds = median(delays_s) if delays_s else None
    return TriggerScores(ratio(len(delays_s), actions), ratio(false, rests), seconds, actions, rests)
