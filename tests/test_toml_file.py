"""TOML files as Windows saves them."""

import pytest

import bayesreserve as br
from bayesreserve.catalogue import named_models
from bayesreserve.studies.sensitivity import read_alternatives
from bayesreserve.toml_file import read_toml


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_every_kind_of_file_is_read_with_a_byte_order_mark(tmp_path, encoding):
    def saved(text):
        (path := tmp_path / "mack.toml").write_text(f"\ufeff{text}", encoding, newline="\r\n")
        return path

    model = named_models()["mack"].read_text(encoding="utf-8")
    assert br.load_model(saved(model)) == br.load_model("mack")
    assert br.Terms.read(saved('# złoty\nbooked = "2m"\n')) == br.Terms(booked=2e6)
    priors = saved('format = 1\n[alternatives."Łódź"]\nlevel = 1\n')
    assert read_alternatives(priors) == {"Łódź": {"level": 1}}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "cannot be read: No such file"),
        ("name = 'Zürich'".encode("cp1252"), "Save it as UTF-8"),
        ("a = 1".encode("utf-16")[:-1], "Save it as UTF-8"),
        (b"a = 1\nb = 3%\n", "not valid TOML: .*line 2"),
        (b"a = " + b"[" * 5000, "not valid TOML"),
    ],
    ids=["missing", "code page", "cut short", "syntax", "nested"],
)
def test_a_bad_file_is_refused_by_name(tmp_path, content, message):
    if content is not None:
        (tmp_path / "own.toml").write_bytes(content)
    with pytest.raises(br.InputError, match=f"own.toml .*{message}"):
        read_toml(tmp_path / "own.toml")
