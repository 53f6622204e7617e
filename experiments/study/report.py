"""A result as files: a table for each panel, and its section of a README."""

from collections.abc import Mapping
from pathlib import Path
from string import ascii_lowercase
from typing import Any

from ..markup import as_markdown, markdown_table
from .results import Panel, Result


def table_names(result: Result, stem: str) -> dict[str, Panel]:
    """The panels that have numbers, by the path of their table within the folder."""
    names = {}
    for letter, panel in zip(ascii_lowercase, result.panels, strict=False):
        name = f"{stem}_{panel.method}" if panel.method else stem
        if sum(each.method == panel.method for each in result.panels) > 1:
            name += letter if name[-1].isdigit() else f"_{letter}"
        if panel.columns:
            names[f"data/{name}.csv"] = panel
    return names


def record_of(result: Result, stem: str, ending: str) -> dict[str, Any]:
    """What a README says of a result."""
    return {
        "title": result.title,
        "caption": result.caption,
        "picture": f"{stem}.{ending}",
        "tables": list(table_names(result, stem)),
        "claims": [list(claim.row()) for claim in result.claims],
    }


def section(record: Mapping[str, Any], number: str = "", warning: str = "") -> str:
    """The heading, the picture, the caption, the links to the tables, and the claims."""
    title = as_markdown(record["title"])
    links = ", ".join(f"[{Path(table).name}]({table})" for table in record["tables"])
    picture = f"[{title}]({record['picture']})"
    parts = [
        f"## {number}{title}",
        picture if record["picture"].endswith(".pdf") else f"!{picture}",  # Markdown shows no PDF
        record["caption"] + warning + (f"\nData: {links}." if links else ""),
    ]
    if record["claims"]:
        parts.append(markdown_table(("Claim", "Measured", "Limit", "Verdict"), record["claims"]))
    return "\n\n".join(parts)
