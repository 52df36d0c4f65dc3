"""Changing a model's settings by their dotted names."""

import pytest

import bayesreserve as br

SEVERITY = "development.severity"


def test_settings_that_must_come_together_can_be_set_in_either_order():
    both = [(f"{SEVERITY}.index", "prices.csv"), (f"{SEVERITY}.inflation", 0.03)]
    for settings in (both, both[::-1]):
        severity = br.load_model("antonio-plat").with_settings(dict(settings)).development.severity
        assert (severity.index, severity.inflation) == ("prices.csv", 0.03)


def test_a_table_and_a_setting_in_it_apply_in_the_order_given():
    segments = br.Segments(model="odp", by="line")
    changed = segments.with_settings({"model": "mack", "model.grain": "quarter"})
    assert changed.model == br.load_model("mack").with_settings({"grain": "quarter"})
    changed = segments.with_settings({"model.grain": "quarter", "model": "mack"})
    assert changed.model == br.load_model("mack")


def test_every_fault_in_a_table_has_its_whole_name():
    with pytest.raises(br.InputError) as refusal:
        br.load_model("odp").with_settings({"sampler.draws": 1, "sampler.chains": 1})
    names = [line.partition(":")[0] for line in str(refusal.value).splitlines()]
    assert names == ["sampler.draws", "sampler.chains"]
