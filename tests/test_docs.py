"""Run the examples of the manual through psql.

The `sql` blocks of a page run in order, in one fresh database. A `text` block straight after one is
what psql prints for it. A block with none must not fail.
"""

import re
import subprocess
from pathlib import Path

import pytest

from tests.support.clients import require

ROOT = Path(__file__).parent.parent
EXAMPLE = re.compile(r"^```sql\n(.*?)^```\n(?:\s*^```text\n(.*?)^```\n)?", re.M | re.S)
PAGES = [
    page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if "```sql" in page.read_text()
]
SEPARATOR = "=== next example ==="


def tidy(output):
    return [re.sub(r"^psql:\S+ ", "", line).rstrip() for line in output.strip("\n").splitlines()]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_print_what_the_page_shows(database_url, page):
    examples = EXAMPLE.findall(page.read_text(encoding="utf-8"))
    script = "SET TIME ZONE 'UTC';\n" + "".join(f"{sql}\\echo {SEPARATOR}\n" for sql, _ in examples)
    command = [require("psql"), database_url, "-Xq", "-f", "-"]
    done = subprocess.run(command, input=script, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    for (sql, shown), printed in zip(examples, done.stdout.split(f"{SEPARATOR}\n")[:-1], strict=True):
        if shown:
            assert tidy(printed) == tidy(shown), sql
        else:
            assert "ERROR:" not in printed, sql
