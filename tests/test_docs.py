import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in page.read_text()], ids=lambda page: page.name
)
def test_the_code_on_a_page_runs(page, capsys):
    exec("\n".join(re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)), {})
    assert capsys.readouterr().out


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    links = {page: {page.parent / link for link in re.findall(r"\]\(([^)#]+)", page.read_text())} for page in PAGES}
    assert all(link.exists() for found in links.values() for link in found)
    assert links[PAGES[0]] >= set(PAGES[1:])
