import re

import pytest

from tests.support.manual import ROOT, page

PAGES = [*ROOT.glob("*.md"), *(path for top in ("docs", "examples", "schemas") for path in (ROOT / top).rglob("*.md"))]


def anchors(path):
    return [
        re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in re.findall(r"(?m)^#+ (.*)", page(path))
    ]


@pytest.mark.parametrize("path", sorted(PAGES), ids=lambda path: str(path.relative_to(ROOT)))
def test_every_link_within_the_project_leads_somewhere(path):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page(path)):
        target = path.parent / name if name else path
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_every_file_that_the_guide_for_contributors_names_exists():
    names = re.findall(r"`((?:dispatcher|tests|docs|deploy)/[\w/.]+)`", page(ROOT / "CONTRIBUTING.md"))
    assert len(names) > 15
    assert [name for name in names if not (ROOT / name).exists()] == []
