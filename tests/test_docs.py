"""The docs name only what exists, and their commands work."""

import re
import shlex
import subprocess
from pathlib import Path
from pkgutil import resolve_name

import pytest
from bidtobill.pipelines.status import ASSETS
from bidtobill.solvers.model.market import FAMILIES
from bidtobill.web.configuration import configure

from docs import lineage
from docs.reference import refreshed
from tests.support import cli

ROOT = Path(__file__).parent.parent
PAGES = {
    path: path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}
COUNTS = {"BP": 15, "LF": 5, "DA": 23, "RT": 17, "ST": 17}
RULES = [f"{family}-{n}" for family, count in COUNTS.items() for n in range(1, count + 1)]


def page(name):
    return PAGES[ROOT / "docs" / f"{name}.md"]


def test_the_rules_page_lists_every_rule_with_functions_that_exist(tmp_path):
    configure(tmp_path)
    rows = [
        line.split(" | ") for line in page("rules").splitlines() if re.match(r"\| \w\w-\d", line)
    ]
    assert [row[0][2:] for row in rows] == RULES
    for row in rows:
        names = re.findall(r"`([\w.]+)`", row[3])
        assert names and all(resolve_name(f"bidtobill.{name}") for name in names), row[0]


def test_every_rule_is_named_by_a_test():
    sources = " ".join(path.read_text(encoding="utf-8") for path in ROOT.glob("tests/**/test_*.py"))
    named = set(re.findall(r"\b(?:BP|LF|DA|RT|ST)-\d+", sources))
    assert set(RULES) <= named


def test_every_asset_and_constraint_family_is_described():
    assert [name for name in ASSETS if f"`{name}`" not in page("timeline")] == []
    assert [f for f in FAMILIES if f"`{f.__name__}`" not in page("formulation")] == []


def test_the_generated_reference_is_current():
    assert [path.name for path, text in PAGES.items() if refreshed(text) != text] == []


def test_the_picture_of_the_lineage_is_current():
    assert lineage.PICTURE.read_text(encoding="utf-8") == lineage.picture()


def test_every_link_leads_somewhere():
    for path, text in PAGES.items():
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            target = (path.parent / file).resolve() if file else path
            assert target.exists(), f"{path.name}: {file}"
            titles = re.findall(r"^#+ (.*)", PAGES.get(target, ""), re.MULTILINE)
            anchors = [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]
            assert not anchor or anchor in anchors, f"{path.name}: {file}#{anchor}"


@pytest.mark.long
def test_the_walk_from_an_invoice_line_to_an_offer_and_the_dispute(tmp_path):
    def shape(text):
        """Cents can move within the solver's gap; whole-dollar offers cannot."""
        return re.sub(r"[\d,]+\.(?!00\b)\d+", "#", " ".join(text.split()))

    def run(line):
        if line.startswith("bidtobill "):
            return cli(*shlex.split(line)[1:], cwd=tmp_path)
        return subprocess.run(["sh", "-c", line], cwd=tmp_path, capture_output=True, text=True)

    steps = re.findall(r"```sh\n(.*?)```\s+```text\n(.*?)```", page("auditing"), re.DOTALL)
    assert len(steps) == 7
    for commands, shown in steps:
        runs = [run(line) for line in commands.splitlines()]
        assert [done.stderr for done in runs if done.returncode] == []
        printed = shape(" ".join(done.stdout for done in runs))
        assert [line for line in shown.splitlines() if shape(line) not in printed] == []
