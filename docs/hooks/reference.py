"""Fill each `<!-- generated: NAME -->` in a page from the code."""

import ast
import html
import re
import sys
import tomllib
from collections import defaultdict
from pathlib import Path

import typer
from mkdocs.exceptions import PluginError

ROOT = Path(__file__).parents[2]
PACKAGE = ROOT / "bayesreserve"
LEVELS = ("note", "warning", "failure")
# Findings are listed by the package that raises them.
STAGES = {
    "Reading the data": ("files", "reading", "data"),
    "Individual models": ("ledger", "components", "individual", "runoff"),
    "Triangle methods": ("aggregate",),
    "Sampling and priors": ("inference",),
}
LAST_STAGE = "Booking, blends and studies"


def on_page_markdown(markdown, **_):
    makers = {"commands": commands, "settings": settings, "findings": findings}
    return re.sub(r"<!-- generated: (\w+) -->", lambda found: makers[found[1]](), markdown)


def on_files(files, **_):
    """Fail the build if a public name has no entry in the API reference."""
    pages = "".join(file.content_string for file in files.documentation_pages())
    listed = set(re.findall(r"^::: bayesreserve\.([\w.]+)", pages, re.MULTILINE))
    public = {*_exported("__init__.py")} - {"components", "plots"}
    public |= {f"components.{name}" for name in _exported("components/__init__.py")}
    public |= {f"plots.{name}" for name in _exported("plots.py")}
    if missing := sorted(public - listed):
        raise PluginError(f"Add {', '.join(missing)} to a page docs/reference/api-*.md.")


def commands():
    """Each command's own options, and then once each the groups that commands share."""
    sys.path.insert(0, str(ROOT))
    from bayesreserve.cli import app

    parts, shared = [], {}
    for name, command in typer.main.get_command(app).commands.items():
        groups = defaultdict(list)
        for option in command.params:
            groups[getattr(option, "rich_help_panel", None)].append(option)
        own = groups.pop(None, [])
        shared |= groups
        parts += [f"## `{name}`", command.help, _table(["Option", "Default", "Meaning"], own)]
        links = [f"[{title}](#{title.lower().replace(' ', '-')})" for title in groups]
        parts += [f"It also takes the options under {', '.join(links)}."] * bool(links)
    for title, options in shared.items():
        parts += [f"## {title}", _table(["Option", "Default", "Meaning"], options)]
    return "\n\n".join(parts)


def settings():
    parts = []
    for path in sorted(ROOT.glob("models/*.toml")):
        text = path.read_text(encoding="utf-8")
        parts += [f"## `{path.stem}`", tomllib.loads(text)["description"] + "."]
        parts.append(f"```toml\n{text}```")
    return "\n\n".join(parts)


def findings():
    stages = {title: defaultdict(dict) for title in (*STAGES, LAST_STAGE)}
    for path in sorted(PACKAGE.rglob("*.py")):
        package = path.relative_to(PACKAGE).parts[0]
        stage = next((title for title, own in STAGES.items() if package in own), LAST_STAGE)
        for name, levels, message in _findings(ast.parse(path.read_text(encoding="utf-8"))):
            stages[stage][name][message] = levels
    parts = []
    for title, found in stages.items():
        rows = [
            f"| `{name}` | {levels} | {_cell(message)} |"
            for name in sorted(found)
            for message, levels in found[name].items()
        ]
        parts.append("\n".join([f"## {title}\n", "| Name | Level | Message |\n|-|-|-|", *rows]))
    return "\n\n".join(parts)


def _exported(file):
    tree = ast.parse((PACKAGE / file).read_text(encoding="utf-8"))
    return ast.literal_eval(_assigned(tree, "__all__", sys.maxsize))


def _table(header, options):
    rows = [header, ["---"] * len(header), *map(_option, options)]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _option(option):
    if option.param_type_name == "argument":
        usage = option.metavar or option.name.upper()
    else:
        usage = f"{', '.join(option.opts + option.secondary_opts)} {option.metavar or ''}"
    unset = option.default is None or option.default is False
    default = "" if unset else f"`{option.default}`"
    return [f"`{usage.strip()}`", default, _cell(option.help or "")]


def _cell(text):
    return html.escape(text, quote=False).replace("|", r"\|").replace("\n", " ")


def _findings(tree):
    """Each `Finding(name, level, ..., message)`, and the reader's `log.add` and `log.about`."""
    for call in ast.walk(tree):
        if not isinstance(call, ast.Call) or len(call.args) < 3:
            continue
        name, level, *_, message = call.args
        called = ast.unparse(call.func).rpartition(".")[2]
        if called in ("Finding", "add", "about") and isinstance(name, ast.Constant):
            if isinstance(level, ast.Name):
                level = _assigned(tree, level.id, call.lineno) or level
            levels = " or ".join(own for own in LEVELS if repr(own) in ast.unparse(level))
            text = re.sub(r"…([\s.]*…)+", "…", _wording(message, tree)).removeprefix("…: ")
            yield name.value, levels or "note or warning", text[:1].upper() + text[1:]


def _wording(node, tree):
    """A message, with an ellipsis for whatever depends on the data."""
    match node:
        case ast.Constant(value=str(text)):
            return text
        case ast.JoinedStr(values=parts):
            return "".join(_wording(part, tree) for part in parts)
        case ast.BinOp(op=ast.Add()):
            return _wording(node.left, tree) + _wording(node.right, tree)
        case ast.Name() if value := _assigned(tree, node.id, node.lineno):
            return _wording(value, tree)
        case ast.FormattedValue(value=ast.Name(id="message" | "text" | "remedy")):
            return _wording(node.value, tree)
    return "…"


def _assigned(tree, name, line):
    """The value last given to a name above that line, in the same function or at the top level."""
    functions = [
        node
        for node in ast.walk(tree)
        if isinstance(node, ast.FunctionDef) and node.lineno <= line <= node.end_lineno
    ]
    given = [
        node
        for node in (*tree.body, *(own for function in functions for own in ast.walk(function)))
        if isinstance(node, ast.Assign | ast.AnnAssign)
        and node.end_lineno < line
        and ast.unparse(node.targets[0] if isinstance(node, ast.Assign) else node.target) == name
    ]
    return max(given, key=lambda node: node.lineno).value if given else None
