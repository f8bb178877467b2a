"""Prints the table of docs/selections.md: selections, triggers and commands, from the same replayed trials.

usage: python tools/turns_table.py DATA_FOLDER WORK_FOLDER [LAB ...]

It reads what `learning_table.py` left in WORK_FOLDER, so run that first.
"""

import argparse
import json
import logging
import random
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from statistics import mean

from learning_table import LABS, read_output

from bci_stream.evaluation.commands import score_commands
from bci_stream.evaluation.decoded import Decoded, group_by_person
from bci_stream.evaluation.reports.text_table import number, percent
from bci_stream.evaluation.triggers import score_triggers
from bci_stream.recordings.datasets.runs import load_runs
from bci_stream.recordings.events.cues import USUAL_TRIAL_S
from bci_stream.recordings.events.labels import REST, task_classes
from bci_stream.trials.decisions import Decision
from bci_stream.trials.engine import CuedTrial
from bci_stream.trials.outlook import rehearse, step_seconds
from bci_stream.trials.reliability import Answer
from bci_stream.trials.triggers import Trigger


def read_run(path: Path, printed: Path, task: str) -> Decoded:
    run = replace(load_runs([path], task)[0], person=path.name[:3])
    messages = [json.loads(line) for line in printed.read_text().splitlines()]
    said = {(each["type"], each["cue_t"]): each for each in messages if "cue_t" in each}
    ended = []
    for cue in sorted({*run.trials, *run.rests}):
        decided, fired = said.get(("decision", cue.onset_s)), said.get(("trigger", cue.onset_s))
        decision = Decision(decided["label"], decided["probabilities"]) if decided else None
        trigger = Trigger(fired["t"], fired["label"]) if fired else None
        ended.append(CuedTrial(cue, cue.label, decision, trigger=trigger))
    commands = tuple((each["t"], each["label"]) for each in messages if each["type"] == "command")
    return replace(read_output(printed, run, task_classes(task)), run=run, commands=commands, ended=ended)


def decided(runs: Sequence[Decoded]) -> list[Answer]:
    trials = [trial for run in runs for trial in run.ended]
    return [(each.decision.probabilities, each.cue.label) for each in trials if each.decision]


def not_trying(answers: Sequence[Answer], classes: Sequence[str]) -> list[Answer]:
    """Whatever a step needs, it gets rest, or where that is no class, either class at random."""
    if REST in classes:
        return [(said, name) for said, cued in answers if cued == REST for name in classes]
    draw = random.Random(0)
    return [(said, draw.choice(classes)) for said, _ in answers]


def print_lab(name: str, data: Path, work: Path) -> None:
    lab, classes = LABS[name], task_classes(LABS[name].task)
    earlier, later = [], []
    for path in sorted((data / "labs" / name).glob(lab.files)):
        is_scored = lab.is_scored(*(int(part[1:]) for part in path.stem.split("_")[1:]))
        printed = work / "learning" / name / "learning" / f"{path.stem}.jsonl"
        (later if is_scored else earlier).append(read_run(path, printed, lab.task))
    histories = group_by_person(earlier)
    people = [(decided(histories[person]), decided(runs)) for person, runs in group_by_person(later).items()]
    for options in (2, 4):
        tried = [rehearse(history, answers, classes, options) for history, answers in people]
        idle = [
            rehearse(history, not_trying(answers, classes), classes, options) for history, answers in people
        ]
        right, wrong, steps = map(mean, zip(*tried, strict=True))
        seconds = steps * step_seconds(options, USUAL_TRIAL_S)
        print(
            f"{name}, {options} options: {right:.1%} right, {wrong:.1%} wrong, {steps:.1f} steps, "
            f"{seconds:.0f} s, {mean(each.right + each.wrong for each in idle):.0%} unprompted. Each person: "
            + ", ".join(f"{each.right:.0%} in {each.steps:.1f}" for each in tried)
        )
    triggers, commands = score_triggers(later), score_commands(later)
    print(
        f"{name}, triggers: {percent(triggers.right)}% right, {percent(triggers.false)}% of rest cues, "
        f"{number(triggers.seconds, 1)} s\n{name}, commands: {percent(commands.hit_rate)}% right, "
        f"{percent(commands.wrong_rate)}% wrong, {number(commands.false_per_minute_at_rest, 1)} false/min"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("labs", nargs="*", default=list(LABS))
    arguments = parser.parse_args()
    logging.getLogger("bci_stream").setLevel(logging.ERROR)
    for lab_name in arguments.labs:
        print_lab(lab_name, arguments.data, arguments.work)
