import json
import shutil

import pytest

from tests.people.made import cued, save_edf

pytestmark = pytest.mark.slow

NAME = "<script>../Zoë"


@pytest.fixture(scope="module")
def week(cli, tmp_path_factory):
    """Two days of learning, one without, and a calibration. Gives the flags, and each day's messages."""
    folder = tmp_path_factory.mktemp("week")
    people = ("--people", folder / "people")
    days = [save_edf(cued(12, seed=day, mirrored=True), folder / f"day{day}.edf") for day in range(4)]
    said = []
    for day, learn in zip(days, (["--learn"], ["--learn"], []), strict=False):
        done = cli("predict", day, "--person", NAME, *people, *learn)
        assert done.returncode == 0, done.stderr
        said.append([json.loads(line) for line in done.stdout.splitlines()])
    assert cli("calibrate", days[3], "--person", NAME, *people).returncode == 0
    return people, days, said


def test_history_has_one_object_for_each_use_of_a_person(cli, week):
    people, _, said = week
    sittings = json.loads(cli("history", NAME, *people, "--json").stdout)
    assert [(each["kind"], each["learning"], each["trials"], each["kept_model"]) for each in sittings] == [
        ("predict", True, 12, 1),
        ("predict", True, 12, 2),
        ("predict", False, 12, None),
        ("calibrate", False, 12, 3),
    ]
    assert [each["started_from"][:4] for each in sittings[1:]] == ["0001", "0002", "0002"]
    assert sittings[0]["accuracy"] < sittings[2]["chance"][1] < sittings[2]["accuracy"]
    assert sittings[2]["commands"] == sum(each["type"] == "command" for each in said[2])
    for sitting in sittings:  # this person's `left` is the simulator's right hand
        mu = {each["channel"]: each["change"] for each in sitting["rhythms"] if each["band"] == "mu"}
        assert mu["C3"]["left"] < min(-0.2, mu["C4"]["left"])


def test_evaluate_learns_as_predict_does(cli, week):
    people, days, _ = week
    sittings = json.loads(cli("history", NAME, *people, "--json").stdout)
    result = json.loads(cli("evaluate", *days[:2], "--learn", "--no-audit", "--json").stdout)
    mean = (sittings[0]["accuracy"] + sittings[1]["accuracy"]) / 2
    assert result["decisions"]["balanced_accuracy"] == pytest.approx(mean, abs=1e-3)
    assert result["balanced_accuracy"] > result["without_learning"]["balanced_accuracy"] + 0.3
    at_default = next(each for each in result["command_curve"] if each["aim_per_minute"] == 1)
    assert at_default["hit_rate"] == result["commands"]["hit_rate"]


def test_the_terminal_and_the_report_show_the_name_as_text(cli, week, tmp_path):
    done = cli("history", NAME, *week[0], "--report", tmp_path / "report.html")
    assert done.stdout.startswith(NAME)
    assert all(title in done.stdout for title in ("Chance", "False/min", "C3 mu", "latest"))
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "&lt;script&gt;../Zoë" in page
    assert "<script" not in page
    assert page.count("<img") == 6
    assert cli("history", *week[0]).stdout == f"{NAME}\n"


def test_an_earlier_model_is_restored_and_a_damaged_sitting_is_named(cli, week, tmp_path):
    folder = shutil.copytree(week[0][1], tmp_path / "people")
    (damaged := next(folder.glob("*/sittings/0002.json"))).write_text('{"started": 3')
    done = cli("history", NAME, "--people", folder, "--restore", 1, "--json")
    assert [each["sitting"] for each in json.loads(done.stdout)] == [1, 3, 4]
    assert str(damaged) in done.stderr
    first, restored = (next(folder.glob(f"*/models/000{number}-*.onnx")) for number in (1, 4))
    assert first.read_bytes() == restored.read_bytes()


@pytest.mark.parametrize(
    ("flags", "says"), [(["Bo"], "nobody called"), ([NAME, "--restore", 7], "no model 7"), ([" "], "empty")]
)
def test_bad_input_exits_2(cli, week, flags, says):
    done = cli("history", *flags, *week[0])
    assert (done.returncode, done.stdout) == (2, "")
    assert says in done.stderr
