"""The examples and tables of the manual, so that tests can hold them to the product."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]


def page(name):
    return (ROOT / name).read_text(encoding="utf-8")


def blocks(text, language):
    """The fenced code blocks in that language."""
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", text)


def section(text, heading):
    return re.search(rf"(?ms)^#+ {re.escape(heading)}\n(.*?)(?=^## |\Z)", text)[1]


def table_rows(text):
    """The cells of each table row that begins with a name in backticks."""
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in text.splitlines() if line.startswith("| `")]
