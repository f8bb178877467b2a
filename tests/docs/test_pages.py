import re
from pathlib import Path

from bci_stream.devices.profile import load_profile

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", ROOT / "models" / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text("utf-8"))


def links(page):
    """Each target in the project, with its anchor."""
    for address in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        path, _, anchor = address.partition("#")
        yield (page.parent / path).resolve() if path else page, anchor


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    broken = [
        f"{page.name}: {target.name}#{anchor}"
        for page in PAGES
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert not broken, "\n".join(broken)


def test_the_readme_lists_every_page_and_every_picture_is_shown():
    assert set(PAGES[1:]) <= {target for target, _ in links(PAGES[0])}
    assert set((ROOT / "docs" / "images").iterdir()) <= {
        target for page in PAGES for target, _ in links(page)
    }


def test_the_readme_gives_the_test_command_that_ci_runs():
    (command,) = re.findall(r"(?m)^python -m pytest.*?(?= --durations|$)", (ROOT / ".ci" / "run").read_text())
    assert command in PAGES[0].read_text("utf-8")


def test_the_example_profile_loads(tmp_path):
    (text,) = re.findall(r"(?s)```toml\n(.*?)```", (ROOT / "docs" / "headsets.md").read_text("utf-8"))
    (tmp_path / "cap.toml").write_text(text, "utf-8")
    assert load_profile(str(tmp_path / "cap.toml")).channels == ("C3", "Cz", "C4")
