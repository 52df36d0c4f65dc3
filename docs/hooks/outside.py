"""Site pages from files outside docs/: the README, CONTRIBUTING.md and the notebooks.

A notebook is shown with its stored outputs, and is not run.
"""

import html
import json
import posixpath
import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[2]
PAGES = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"} | {
    f"notebooks/{path.name}": f"notebooks/{path.stem}.md"
    for path in sorted(ROOT.glob("notebooks/*.ipynb"))
}
SOURCES = {page: source for source, page in PAGES.items()}
LINK = re.compile(r'(?<=\]\()[^)#:\s]+(?=[)#])|(?<=<img src=")[^":]+(?=")')


def on_files(files, config):
    for source, page in PAGES.items():
        text = (ROOT / source).read_text(encoding="utf-8")
        content = _notebook(json.loads(text)) if source.endswith(".ipynb") else text
        files.append(File.generated(config, page, content=content))


def on_page_markdown(markdown, page, **_):
    """Links are written to work in the repository. Point each at the file's place on the site."""
    here = page.file.src_uri
    folder = posixpath.dirname(SOURCES.get(here, f"docs/{here}"))

    def moved(link):
        target = posixpath.normpath(posixpath.join(folder, link[0]))
        if target not in PAGES and not target.startswith("docs/"):
            return link[0]  # the strict build reports it
        on_site = PAGES.get(target, target.removeprefix("docs/"))
        return posixpath.relpath(on_site, posixpath.dirname(here) or ".")

    return LINK.sub(moved, markdown)


def _notebook(notebook):
    parts = []
    for cell in notebook["cells"]:
        source = "".join(cell["source"])
        parts.append(source if cell["cell_type"] == "markdown" else f"```python\n{source}\n```")
        parts += [f'<div class="output">{_output(own)}</div>' for own in cell.get("outputs", [])]
    return "\n\n".join(parts)


def _output(output):
    data = output.get("data", {"text/plain": output.get("text", "")})
    forms = {kind: "".join(lines) for kind, lines in data.items()}
    if "image/png" in forms:
        return f'<img alt="The cell\'s plot" src="data:image/png;base64,{forms["image/png"]}">'
    return forms.get("text/html") or f"<pre>{html.escape(forms['text/plain'])}</pre>"
