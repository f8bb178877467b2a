import shutil
import unicodedata

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci_stream.devices.profile import load_profile
from bci_stream.errors import InputError
from bci_stream.recordings.datasets.manifests import read_manifest
from bci_stream.recordings.datasets.runs import load_runs
from bci_stream.recordings.events.labels import parse_labels, task_classes
from bci_stream.recordings.options import ReadOptions
from tests.recordings.made_files import noise, table_text, write_brainvision, write_edf, write_gdf

PROFILE = load_profile("bci2000")
CUES = [(0, 1, "T0"), (1, 1, "T1"), (2, 1, "T0"), (3, 1, "T2")]


def labels_of(run):
    return [trial.label for trial in run.trials]


@pytest.fixture
def physionet(tmp_path):
    for seed, name in enumerate(("S001R04", "S001R06", "S002/S002R03")):
        write_edf(tmp_path / f"{name}.edf", noise(seed=seed), events=CUES)
    (tmp_path / "README.txt").write_text("Recorded in room 4.\nAsk at the desk.\n")
    return tmp_path


def test_a_folder_gives_the_runs_of_the_task(physionet, caplog):
    runs = load_runs([physionet], "left-right", PROFILE)
    assert [(run.name, run.person) for run in runs] == [("S001R04", "S001"), ("S002R03", "S002")]
    assert runs[0].trials == ((1, 1, "left"), (3, 1, "right"))
    assert runs[0].rests == ((0, 1, "rest"), (2, 1, "rest"))
    assert "PhysioNet" in runs[0].credit
    assert "S001R06" in caplog.text and "README.txt" in caplog.text


@pytest.mark.parametrize(
    ("task", "expected"),
    [
        ("rest-active", ["rest", "active", "rest", "active"]),
        ("left-right-fists-feet", ["fists", "feet"]),
        ("rest-left-right", None),
    ],
)
def test_what_a_run_of_fists_and_feet_gives(physionet, task, expected):
    assert {run.name: labels_of(run) for run in load_runs([physionet], task, PROFILE)}.get(
        "S001R06"
    ) == expected


def test_a_copy_is_not_learned_from_twice(physionet, caplog):
    shutil.copy(physionet / "S001R04.edf", physionet / "S009R04.edf")
    assert len(load_runs([physionet, physionet / "S001R04.edf"], "left-right", PROFILE)) == 2
    assert "same samples as S001R04" in caplog.text


def test_wildcards_that_the_shell_left(physionet):
    assert len(load_runs([physionet / "S001R*.edf"], "rest-active", PROFILE)) == 2


def test_a_renamed_file_needs_labels(tmp_path):
    path = write_edf(tmp_path / "mine.edf", events=CUES)
    with pytest.raises(
        InputError, match=r"found: T0 \(2\), T1 \(1\), T2 \(1\). Needed: left, right.*--labels"
    ):
        load_runs([path], "left-right", PROFILE)
    with pytest.raises(InputError, match=r"no trials of right.*T1=left \(1\), T2=rihgt \(1\)"):
        load_runs([path], "left-right", ReadOptions.parse(PROFILE, labels="T1=left,T2=rihgt"))
    assert labels_of(
        load_runs([path], "left-right", ReadOptions.parse(PROFILE, labels="t1 = Left, T2=right"))[0]
    ) == [
        "left",
        "right",
    ]


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        ([(1, "Left_Hand"), (2, "beep"), (9, "RIGHT"), (11, "left")], [(1, 4), (9, 2), (11, 4)]),
        ([(1, "left"), (7, "rest"), (9, "right"), (15, "end")], [(1, 6), (9, 6)]),
        ([(1, "left"), (18, "right")], [(1, 4), (18, 2)]),
    ],
)
def test_how_long_a_cue_holds(tmp_path, events, expected):
    path = write_edf(
        tmp_path / "a.edf", noise(2560), events=[(onset, None, label) for onset, label in events]
    )
    assert [trial[:2] for trial in load_runs([path], "left-right", PROFILE)[0].trials] == expected


def test_bci_competition_2a(tmp_path):
    names = ["EEG"] * 22 + ["EOG-left", "EOG-central", "EOG-right"]
    for place, name in {0: "Fz", 7: "C3", 9: "Cz", 11: "C4", 19: "Pz"}.items():
        names[place] = f"EEG-{name}"
    events = [event for n in range(4) for event in ((2000 * n, 768, 1875), (2000 * n + 500, 769 + n, 313))]
    samples, profile = noise(8000, 25), load_profile("bciciv2a")
    (run,) = load_runs(
        [write_gdf(tmp_path / "A03T.gdf", samples, names, 250, events)], "left-right-feet-tongue", profile
    )
    assert run.person == "A03"
    assert tuple(name.removeprefix("EEG-") for name in run.recording.channels) == profile.channels
    assert run.trials == ((2, 4, "left"), (10, 4, "right"), (18, 4, "feet"), (26, 4, "tongue"))
    np.testing.assert_allclose(run.recording.samples_uv, samples[:, :22], atol=0.06)


@pytest.mark.parametrize("header", [[], [[*(f"Feature_{n}" for n in range(1, 65)), "Label"]], [range(65)]])
def test_64_columns_and_a_label(tmp_path, header):
    samples = np.c_[noise(480, 64).astype(int), np.repeat([0, 10, 7], 160)]
    (tmp_path / "a.csv").write_text(table_text([*header, *samples]))
    (run,) = load_runs(
        [tmp_path / "a.csv"], "rest-active", ReadOptions.parse(PROFILE, labels="0-9=active,10=rest")
    )
    assert run.recording.channels == PROFILE.channels
    assert [(round(onset, 6), round(length, 6), label) for onset, length, label in run.trials] == [
        (0, 1, "active"), (1, 1, "rest"), (2, 1, "active"),
    ]  # fmt: skip


def test_brainvision_codes_go_by_their_short_names(tmp_path):
    path = write_brainvision(
        tmp_path / "a.vhdr", noise(), [("Stimulus", "S  1", 0), ("Stimulus", "S 12", 250)]
    )
    assert labels_of(
        load_runs([path], "left-right", ReadOptions.parse(PROFILE, labels="1=left,S12=right"))[0]
    ) == [
        "left",
        "right",
    ]


def test_a_manifest_gives_people_and_whole_file_labels(tmp_path):
    for seed, folder in enumerate("ab"):
        write_edf(tmp_path / folder / "run.edf", noise(seed=seed))
    (tmp_path / "list.csv").write_text("file,person,label\na/run.edf,Ann,Familiar\nb/run.edf,ann,US\n")
    for given_path in (tmp_path / "list.csv", tmp_path):
        runs = load_runs(
            [given_path], "familiar-unfamiliar", ReadOptions.parse(PROFILE, labels="US=unfamiliar")
        )
        assert [(run.person, *run.trials) for run in runs] == [
            ("Ann", (0, 4, "familiar")),
            ("Ann", (0, 4, "unfamiliar")),
        ]
        assert runs[0].name != runs[1].name


@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252", "mac_roman", "cp850"]),
    delimiter=st.sampled_from([",", ";", "\t", ", "]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from(["", "My study\n\n"]),
    columns=st.permutations([("File", "Zoë a\\É 1.EDF"), (" PERSON ", "Zoë"), ("notes", '"a, b; c"')]),
    form=st.sampled_from(["NFC", "NFD"]),
)
def test_manifests_however_they_were_saved(
    tmp_path_factory, encoding, delimiter, line_end, title, columns, form
):
    folder = tmp_path_factory.mktemp("manifest")
    path = folder / unicodedata.normalize(form, "Zoë a/é 1.edf")
    path.parent.mkdir()
    path.touch()
    text = title + table_text([*zip(*columns, strict=True), [""] * 3], delimiter)
    (folder / "list.csv").write_bytes(text.replace("\n", line_end).encode(encoding))
    (source,) = read_manifest(folder / "list.csv")
    assert source.path.samefile(path) and source.person == "Zoë"


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("", "lists no files"),
        ("gone.edf,Ann", "line 2: there is no file 'gone.edf'"),
        ("a.edf,Ann\na.edf,", "line 3: the person is empty"),
        ("a.edf,Ann\na.edf,Bo", "second person"),
        ("a.edf,Lee, Ann", "line 2, has more cells"),
    ],
)
def test_bad_manifests(tmp_path, rows, message):
    write_edf(tmp_path / "a.edf")
    (tmp_path / "list.csv").write_text(f"file,person\n{rows}\n")
    with pytest.raises(InputError, match=message):
        load_runs([tmp_path / "list.csv"], "left-right", PROFILE)


def test_labels_flag():
    assert parse_labels("switch,3,0,2=left; 770.0=Right,") == {"switch,3,0,2": "left", "770": "right"}
    for text in ("left", "1=left,2", "1=", "1=left,1=right"):
        with pytest.raises(InputError, match="--labels"):
            parse_labels(text)


def test_tasks():
    assert task_classes("Rest-Left-Right") == ("rest", "left", "right")
    for task in ("left", "left-left", "left-", "left/right"):
        with pytest.raises(InputError, match="not a task"):
            task_classes(task)


def test_what_else_a_folder_holds_is_skipped_with_a_note(physionet, caplog):
    side_files = {
        "results.csv": "recipe,person,fold,accuracy,error\nlinear,S001,1,0.68,\nlinear,S002,2,0.55,\n",
        "sub-01_electrodes.tsv": "name\tx\ty\tz\nC3\t-0.06\t-0.01\t0.06\nCz\t0\t-0.01\t0.1\n",
        "sub-01_scans.tsv": "filename\tacq_time\nanat/gone.nii\t2020-01-01\n",
        "answers.csv": "time,rt,label\n" + "".join(f"{n / 100},0.{n},left\n" for n in range(900)),
        "empty.txt": "",
        "table.xlsx": "PK",
    }
    for name, text in side_files.items():
        (physionet / name).write_text(text)
    write_edf(physionet / "motion.edf", channels=("ACCX", "ACCY", "ACCZ"))
    for profile in (PROFILE, None):
        caplog.clear()
        assert [run.name for run in load_runs([physionet], "left-right", profile)] == ["S001R04", "S002R03"]
        skips = " ".join(message for message in caplog.messages if message.startswith("Skipped"))
        assert [name for name in (*side_files, "motion.edf") if name not in skips] == []


def test_a_damaged_recording_in_a_folder_is_not_skipped(physionet):
    (physionet / "cut.edf").write_bytes((physionet / "S001R04.edf").read_bytes()[:2000])
    with pytest.raises(InputError, match="cut off"):
        load_runs([physionet], "left-right")


def test_one_note_accounts_for_the_cues_of_all_the_runs(physionet, caplog):
    load_runs([physionet], "left-right")
    assert (
        "Found 8 cues (8 in annotations) and used 4 (2 left, 2 right). Dropped 4 (4 rest, not in the task). "
        "A trial lasts 1 s, the duration that the file states."
    ) in caplog.text
