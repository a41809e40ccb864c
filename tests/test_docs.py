import re
import runpy
from pathlib import Path

ROOT = Path(__file__).parent.parent


def test_the_page_of_columns_is_up_to_date():
    script = runpy.run_path(str(ROOT / "docs" / "make_columns.py"))
    assert script["PAGE"].read_text(encoding="utf-8") == script["page"](), "run python docs/make_columns.py"


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    pages = sorted((ROOT / "docs").glob("*.md"))
    linked = {
        page: {(page.parent / link).resolve() for link in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text("utf-8"))}
        for page in [ROOT / "README.md", *pages]
    }
    assert [target for targets in linked.values() for target in targets if not target.exists()] == []
    assert {page.resolve() for page in pages} <= linked[ROOT / "README.md"]
