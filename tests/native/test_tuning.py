"""A tuned value stands in Python alone, so a change to it reaches the C twin or is refused."""

from dataclasses import asdict, make_dataclass, replace

import pytest

from pyradar.beats import intervals, sharp_template
from pyradar.beats.timing_passes import Passes
from tests.backends import KERNELS, needs_kernel
from tests.native import stages
from tests.native.stages import assert_near, done_by

pytestmark = needs_kernel
#: The twin comes this near to its reference.
SHARE = 2e-3
each_value = pytest.mark.parametrize(
    ("module", "name"),
    [
        pytest.param(module, name, id=f"{module.__name__}.{name}")
        for module in (sharp_template, intervals)
        for name in asdict(module.TUNING)
    ],
)


def in_kernel(monkeypatch, module, name, value):
    """Return what the kernel gives with this value, or None if it refuses it."""
    value = type(getattr(module.TUNING, name))(value)
    monkeypatch.setattr(module, "TUNING", replace(module.TUNING, **{name: value}))
    try:
        return done_by(KERNELS[0], stages.timing)
    except ValueError as error:
        if not str(error).startswith("the kernel needs"):
            raise
        return None


def is_near(found, wanted):
    try:
        assert_near(zip(found, wanted, strict=True), SHARE)
    except AssertionError:
        return False
    return True


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@each_value
def test_a_changed_value_is_refused_or_does_what_it_does_in_numpy(monkeypatch, module, name):
    work, usual = stages.timing, getattr(module.TUNING, name)
    before, has_effect = done_by("numpy", work), False
    for factor in (0.01, 0.75, 1.25, 30):
        if found := in_kernel(monkeypatch, module, name, factor * usual):
            assert is_near(found, done_by("numpy", work)), factor
            has_effect |= not is_near(found, before)
        else:
            assert not 0.5 < factor < 2
    assert has_effect


def test_a_value_that_only_python_has_is_refused(monkeypatch):
    fields = asdict(intervals.TUNING) | {"new_s": 1.0}
    del fields["damping"]
    monkeypatch.setattr(intervals, "TUNING", make_dataclass("Tuning", fields)(**fields))
    with pytest.raises(ValueError, match="differ in these fields: damping, new_s"):
        Passes(20, 40)
