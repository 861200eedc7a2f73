"""Put the notebooks into the site, so that the same links work there and in plain Markdown."""

from pathlib import Path
from typing import Any

from mkdocs.structure.files import File

_NOTEBOOKS = Path(__file__).parents[1] / "notebooks"


def on_files(files: Any, config: Any) -> Any:
    for path in sorted(_NOTEBOOKS.glob("*.ipynb")):
        files.append(File.generated(config, f"notebooks/{path.name}", abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    return markdown.replace("](../notebooks/", "](notebooks/")
