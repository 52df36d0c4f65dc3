"""Run the blocks of a page of the manual. A block that cannot be run or checked is an error."""

import contextlib
import os
import re
import shlex
import subprocess
import tomllib
from functools import cache
from pathlib import Path

import pytest
from cli.test_run import command

import bayesreserve as br
from bayesreserve.reading.options import load_options
from bayesreserve.studies.sensitivity import read_alternatives

ROOT = Path(__file__).parents[2]
DRAWS = 1000  # the fewest that a sensitivity study takes
EXAMPLE = "claims.csv --transactions transactions.csv --valuation 2024-12-31"
# A block that is a file follows a paragraph that starts with its name.
BLOCK = re.compile(
    r"(?:^`([\w.-]+\.(?:csv|toml))`[^\n]*(?:\n[^\n]+)*\n\n)?^```(\w*)\n((?s:.*?))^```$",
    re.MULTILINE,
)
CODE = r"(\$ )?(bayesreserve|python|make|pip|import) "


def blocks(page):
    """Each block's file name, language and text."""
    text = page.read_text(encoding="utf-8")
    stray = re.search(rf"^\s*(```|~~~|<pre).*|^ {{4,}}{CODE}.*", BLOCK.sub("", text), re.MULTILINE)
    assert not stray, f"Nothing runs {stray[0]!r}. Put it in a fenced block, with no indent."
    return BLOCK.findall(text)


def walk(page):
    """Run a page in the current folder. Gives the names that its Python defines."""
    names, tomls = {"__name__": __name__}, []
    with contextlib.ExitStack() as stack:
        shell = Shell(stack)
        for name, language, text in blocks(page):
            if language == "python":
                exec(text, names)
            elif language in ("sh", "bat"):
                shell.run(text, posix=language == "sh")
            elif language == "toml" or (language == "csv" and name):
                Path(name or "unnamed.toml").write_text(text, encoding="utf-8")
                tomls += [(Path(f"block-{len(tomls)}.toml").resolve(), text)] * (language == "toml")
            else:
                is_output = language == "text" and not re.search(f"^{CODE}", text, re.MULTILINE)
                assert is_output, f"Nothing runs this block. See CONTRIBUTING.md:\n{text}"
    for path, text in tomls:  # last, since one may name a file or a class from further down
        path.write_text(text, encoding="utf-8")
        load_toml(path)
    return names


def load_toml(path):
    faults = []
    for load in (br.load_model, br.Terms.read, load_options, read_alternatives):
        try:
            return load(path)
        except br.InputError as error:
            faults.append(str(error))
    pytest.fail("\n".join(["This is no model, terms, settings or alternatives:", *faults]))


class Shell:
    """As much of a shell as the pages use. Commands run in this process, to share its fits."""

    def __init__(self, stack):
        self.stack, self.replaced, self.model = stack, {}, ""

    def run(self, text, posix):
        lines = [
            re.sub(r"\s+#.*", "", line).strip() for line in text.replace("\\\n", "").splitlines()
        ]
        if "python benchmarks/" in text:
            return check_benchmark(lines)
        for line in filter(None, lines):
            if posix:
                self.run_line(line)
            else:
                check_install(line)

    def run_line(self, line):
        # An ellipsis stands for the example's data and the page's model.
        for short, long in (self.replaced | {" ... ": f" {EXAMPLE} {self.model} "}).items():
            line = line.replace(short, long)
        line, _, saved_as = line.partition(" > ")
        first, *words = shlex.split(line)
        if first.startswith("DATA="):
            self.replaced["$DATA"] = first.removeprefix("DATA=")
        elif first == "cd":
            os.chdir(*words)
        elif first == "dask":
            self.dask(*words)
        elif first == "bayesreserve":
            self.model = next(iter(re.findall(r"--model \S+", line)), "")
            fewer = ["--draws", DRAWS] * (words[0] in ("run", "backtest", "sensitivity"))
            status, printed, log = command(*words, *fewer)
            assert status == 0, log
            if saved_as:
                Path(saved_as).write_text(printed, encoding="utf-8")
        else:
            check_install(line)

    def dask(self, role, *words):
        """Dask reads the options. The cluster is then made of threads, on a free port."""
        from distributed import LocalCluster
        from distributed.cli import dask_scheduler, dask_worker

        program = {"scheduler": dask_scheduler, "worker": dask_worker}[role].main
        given = program.make_context(role, list(words)).params
        if role == "scheduler":
            self.address = f"tcp://{given['host']}:{given['port'] or 8786}"
            return
        assert given["scheduler"] == self.address
        cluster = LocalCluster(
            n_workers=int(given["n_workers"]),
            threads_per_worker=given["nthreads"],
            processes=False,
            protocol="tcp://",
            host="127.0.0.1",
            scheduler_port=0,
            dashboard_address=None,
        )
        self.replaced[self.address] = self.stack.enter_context(cluster).scheduler_address


def check_install(line):
    """`.ci/run` must do all that this command does."""
    in_ci = {step for own in (ROOT / ".ci/run").read_text().splitlines() for step in steps(own)}
    if extra := re.fullmatch(r'pip install "\.\[(\w+)\]"', line):
        installed = re.findall(r"pip install '\.\[(\w+)\]'", "\n".join(in_ci))
        assert {*extras()[extra[1]]} <= {each for own in installed for each in extras()[own]}, line
    elif line == "source .venv/bin/activate":
        assert "-m venv .venv" in dry_run("make demo")
    else:
        assert {*steps(line)} <= in_ci, f"Neither this test nor .ci/run runs {line!r}."


def steps(line):
    """What a line does, whichever Python and virtual environment it uses."""
    line = line.strip()
    for step in dry_run(line).splitlines() if line.startswith("make ") else [line]:
        step = re.sub(r"\S*(bin/|Scripts\\)(python -m )?| --(quiet|editable|disable\S+)", "", step)
        yield re.sub(r"\S+ -m venv \S+", "python -m venv", step)


@cache
def dry_run(line):
    words = [word for word in line.split() if not word.startswith("PYTHON=")]
    call = [*words, "--dry-run", "--always-make", "--no-print-directory"]
    alone = {"PATH": os.environ["PATH"]}  # or it would take the VENV of the make that runs pytest
    return subprocess.check_output(call, cwd=ROOT, env=alone, text=True)


def extras():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    return project["optional-dependencies"]


def check_benchmark(lines):
    """A benchmark takes minutes, so only its script, its options and its packages are checked."""
    for line in lines:
        if wanted := re.fullmatch(r'pip install (?:"\.\[(\w+)\]"|(\S+))', line):
            assert wanted[1] in extras() or wanted[2] in extras()["benchmark"], line
            continue
        script = re.match(r"(?:\w+=\S+ )*python (benchmarks/\S+)", line)
        assert script and (ROOT / script[1]).exists(), line
        path = ROOT / script[1]
        source = "".join(own.read_text(encoding="utf-8") for own in [*path.glob("*.py")] or [path])
        assert all(f'"{option}"' in source for option in re.findall(r"--[\w-]+", line)), line
