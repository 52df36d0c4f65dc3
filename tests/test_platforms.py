"""What differs on Windows, on an Intel Mac and between processes, as far as any system shows it."""

import errno
import io
import os
import subprocess
import sys

import matplotlib
import pytest

import bayesreserve as br
from bayesreserve.cli import main
from bayesreserve.report.files import check_folder, replacing


def redirected(monkeypatch, *words):
    """The bytes of a command's output where that is in Western Windows' code page."""
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(saved := io.BytesIO(), "cp1252"))
    with pytest.raises(SystemExit) as stop:
        main([*map(str, words)])
    assert stop.value.code == 0
    sys.stdout.flush()
    return saved.getvalue()


def test_a_letter_that_the_code_page_lacks_is_escaped(monkeypatch, tmp_path):
    rows = [f"{n},2020-0{n}-01,2020-0{n}-05,2021-0{n}-05,{n}00,{'ab'[n % 2]}" for n in range(1, 9)]
    header = "claim_id,accident_date,report_date,close_date,paid,oddział"
    (tmp_path / "claims.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
    assert rb"oddzia\u0142" in redirected(monkeypatch, "check", tmp_path / "claims.csv")


def test_a_model_that_is_saved_through_a_code_page_loads(monkeypatch, tmp_path):
    assert not br.load_model("mack").description.isascii()
    (tmp_path / "mack.toml").write_bytes(redirected(monkeypatch, "models", "mack"))
    assert br.load_model(tmp_path / "mack.toml") == br.load_model("mack")


def test_a_draft_is_as_open_as_any_other_new_folder(tmp_path):
    """On Windows a file takes its permissions from the folder in which it is made."""
    (tmp_path / "other").mkdir()
    with replacing(tmp_path, []) as draft:
        assert draft.stat().st_mode == (tmp_path / "other").stat().st_mode


def test_a_folder_that_denies_writing_is_refused_at_the_first_try(monkeypatch, tmp_path):
    """Windows calls such a folder writable, so `tempfile` there tries name after name."""
    tried = []

    def deny(path, *_, **__):
        tried.append(path)
        assert len(tried) < 10
        raise PermissionError(errno.EACCES, "Access is denied")

    with monkeypatch.context() as windows:
        windows.setattr("tempfile._os", type(os)("os"))
        vars(sys.modules["tempfile"]._os).update(vars(os), name="nt", open=deny, mkdir=deny)
        windows.setattr(os, "mkdir", deny)
        with pytest.raises(br.InputError, match="Access is denied"):
            check_folder(tmp_path)


def test_importing_arviz_gives_no_daily_warning_and_writes_no_file(tmp_path):
    """Two processes that write that file at once can crash."""
    command = [sys.executable, "-W", "error::FutureWarning:arviz", "-c", "import arviz"]
    places = {"XDG_CACHE_HOME": str(tmp_path), "MPLCONFIGDIR": matplotlib.get_cachedir()}
    subprocess.run(command, env=os.environ | places, check=True)
    assert not list(tmp_path.rglob("daily_warning*"))


def test_without_jax_numba_finds_the_peak_and_samples():
    code = """if True:
        from importlib.machinery import PathFinder
        find = PathFinder.find_spec
        PathFinder.find_spec = lambda name, *more: None if name == "jax" else find(name, *more)
        import pymc as pm
        from bayesreserve.inference.block_sampling import sample_block
        from bayesreserve.inference.sampler import Sampler
        with pm.Model() as model:
            off_tape = pm.math.tan(pm.math.arctan(pm.Gamma("rate", 2, 1)))
            pm.Poisson("seen", off_tape, observed=[3, 5, 4])
        trace = sample_block("part", model, Sampler(backend="jax"), 1, [{"rate": 9.0}])
        print(float(trace["posterior/rate"].mean()), float(trace["posterior/rate"].std()))
    """
    mean, sd = map(float, subprocess.check_output([sys.executable, "-c", code]).split())
    assert mean == pytest.approx(14 / 4, rel=0.03)
    assert sd == pytest.approx(14**0.5 / 4, rel=0.08)
