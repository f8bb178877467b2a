import re
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci_stream.errors import InputError
from bci_stream.people.documents import file_stem
from bci_stream.people.folder import People

AWKWARD = [
    "../up",
    "..",
    "/etc/x",
    r"C:\x",
    "NUL",
    "con.txt",
    "a.",
    "a",
    "<b>&",
    "李明",
    "李华",
    "x" * 100,
    "~",
]


def test_any_name_is_text_and_gets_a_folder_of_its_own(people, tmp_path):
    for name in AWKWARD:
        people.open(name).close()
    assert [path.name for path in tmp_path.iterdir()] == ["people"]
    assert len(list(people.folder.iterdir())) == len(AWKWARD)
    assert sorted(people.names()) == sorted(AWKWARD)


@given(st.text(st.characters(exclude_categories=["Cs"])))
def test_a_folder_name_is_valid_on_every_system(text):
    assert re.fullmatch(r"[a-z0-9][a-z0-9-]{0,24}[0-9a-f]{8}", file_stem(text, text))


@pytest.mark.parametrize("spelling", ["zoë b", " ZOË  B ", "Zoe\u0308 B"])
def test_case_spacing_and_the_form_of_accents_make_no_new_person(people, spelling):
    people.open("Zoë B").close()
    with people.open(spelling) as person:
        assert person.name == "Zoë B"
    assert people.names() == ["Zoë B"]


@pytest.mark.parametrize("name", ["", "  ", "\u200b", "a\x1b[2J", "a\x00", "x" * 101, "a\udcff", "a\u202eb"])
def test_a_name_that_cannot_be_shown_is_refused(people, name):
    with pytest.raises(InputError, match="name"):
        people.open(name)
    assert not people.folder.exists()


def test_looking_for_a_stranger_lists_who_is_there_and_adds_nobody(people, ada):
    with pytest.raises(InputError, match=r"nobody called 'Bo'.*Found: Ada"):
        people.find("Bo")
    assert people.names() == ["Ada"]


def test_a_person_in_use_is_refused_until_that_process_dies(people):
    program = (
        "import sys; from bci_stream.people.folder import People;"
        "held = People(sys.argv[1]).open('Ada'); print(flush=True); sys.stdin.read()"
    )
    command = [sys.executable, "-c", program, people.folder]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        with pytest.raises(InputError, match="Ada is in use"):
            people.open("ada")
        assert people.find("Ada").name == "Ada"
        holder.kill()
    people.open("Ada").close()


def test_two_headsets_of_one_service_cannot_share_a_person(people, ada):
    with pytest.raises(InputError, match="in use"):
        people.open("Ada")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_person_can_be_renamed_in_any_editor(people, encoding):
    with people.open("Ada") as person:
        (person.folder / "person.json").write_text('{"format": 1,\r\n "name": "Zoë"}', encoding)
    assert people.find("zoë").folder == person.folder
    with people.open("Ada") as newcomer:
        assert newcomer.folder != person.folder


@pytest.mark.parametrize("damage", [lambda path: path.write_text("{"), lambda path: path.unlink()])
def test_a_folder_whose_name_is_damaged_or_missing_is_given_to_nobody(people, damage):
    with people.open("P01") as person:
        (person.recordings / "eeg.xdf").write_text("of someone who has since been renamed")
        damage(person.folder / "person.json")
    before = {path: path.read_bytes() for path in person.folder.rglob("*.*")}
    with pytest.raises(InputError, match="nobody called"):
        people.find("P01")
    with people.open("P01") as newcomer:
        assert newcomer.folder != person.folder
    assert {path: path.read_bytes() for path in person.folder.rglob("*.*")} == before


def test_two_folders_with_one_name_are_both_named_and_neither_is_used(people):
    for name in ("Ada", "Bo"):
        with people.open(name) as person:
            (person.folder / "person.json").write_text('{"format": 1, "name": "ada"}')
    for use in (people.open, people.find):
        with pytest.raises(InputError, match=r"ada-\w+, bo-\w+. Give each its own name"):
            use("Ada")


def test_a_slip_while_renaming_someone_is_named_once_before_a_new_person_is_made(people, caplog):
    with people.open("Ada") as person:
        (about := person.folder / "person.json").write_text('{"format": 1, "name": "Ada Lovelace",}')
    people.open("Ada Lovelace").close()
    assert caplog.text.count(str(about)) == 1
    assert people.names() == ["Ada Lovelace"]
    assert caplog.text.count(str(about)) == 1


def test_a_newer_format_is_left_alone(people):
    with people.open("Ada") as person:
        (person.folder / "person.json").write_text('{"format": 2}')
    with pytest.raises(InputError, match="Upgrade"):
        people.open("Ada")


def test_a_file_in_place_of_the_folder_is_refused(tmp_path):
    (tmp_path / "file").write_text("x")
    with pytest.raises(InputError, match="Cannot write in"):
        People(tmp_path / "file").open("Ada")
