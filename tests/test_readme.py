import re
from pathlib import Path

import pytest

from tools import check_pi_page

ROOT = Path(__file__).resolve().parents[1]


@pytest.mark.parametrize(
    "page",
    [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))],
    ids=lambda p: str(p.relative_to(ROOT)),
)
def test_links_lead_somewhere(page):
    for target, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert heading in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


def test_the_pi_page_needs_nothing_before_it_installs_it_and_outlasts_a_new_login():
    """tools/check_pi_page.py runs the page itself, in a Debian root."""
    commands = "\n".join(line for block in check_pi_page.blocks() for line in block)
    assert re.search(r"apt install.* git\n(.*\n)*git clone", commands)
    assert "activate" not in commands
    assert "pip install" not in commands
    assert re.search(r"disable-bt.*\n.*hciuart", commands)
