"""Model files of an earlier release mean what they did. `results/pin.py` made the record."""

import json

import pytest
from storage.results.pin import FOLDER, RECORD, figures
from storage.test_saved import SAVED

import bayesreserve as br
from bayesreserve import catalogue
from bayesreserve.catalogue import named_models

PINNED = json.loads(RECORD.read_text())


@pytest.mark.parametrize("name", PINNED)
def test_a_released_model_file_gives_the_same_statistics_and_density(name, monkeypatch):
    # A blend's member that is given by name is whichever model has that name: here, the release's.
    model_file = catalogue.model_file
    released = {own: FOLDER / f"{own}.toml" for own in PINNED}
    monkeypatch.setattr(catalogue, "model_file", lambda own: model_file(released.get(own, own)))
    found = figures(br.load_model(FOLDER / f"{name}.toml"))
    # A later release may keep more statistics. Some regressions work in single precision.
    kept = {key: value for key, value in found.items() if key in PINNED[name] or "logp/" in key}
    assert kept == pytest.approx(PINNED[name], rel=1e-5, abs=1e-6)


def test_every_named_model_is_pinned_and_has_a_saved_result():
    assert set(named_models()) <= set(PINNED) & {name for _, name in SAVED}
