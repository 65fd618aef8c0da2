"""The shipped weights, and the networks that run them."""

from pathlib import Path

import numpy as np
import pytest

from pyradar.beats.encoder import Encoder
from pyradar.beats.history import History
from pyradar.beats.model import SHIPPED, load_model
from pyradar.beats.network import Network
from pyradar.beats.span import MeanBeats
from pyradar.conditioning.signals import FeatureTicks
from pyradar.native.primitives import BoundLayer, Correlator, Layer
from tests.backends import KERNELS, use

#: tools/train.py writes these together with the weights.
STORED = dict(np.load(Path(__file__).with_name("pytorch_outputs.npz")))
each_backend = pytest.mark.parametrize("backend", [*KERNELS, "numpy"])


@each_backend
def test_the_score_is_pytorchs(monkeypatch, backend):
    use(monkeypatch, backend)
    model, valid = load_model(), STORED["valid"] > 0
    ticks = FeatureTicks(0, STORED["features"].astype(np.float32), valid, np.zeros(len(valid)))
    history = History(model, len(valid))
    history.extend(Encoder(model).encode(ticks))
    span = history.since(0)
    sums, counts = span.sums(STORED["marks"])
    others = MeanBeats.of(sums.sum(axis=0) - sums, counts.sum(axis=0) - counts)
    score = span.match(others, int(STORED["period"])).score
    assert not valid.all()
    assert np.median(score[STORED["marks"] > 0]) > 2
    np.testing.assert_allclose(score, STORED["score"], atol=5e-3)


@each_backend
@pytest.mark.parametrize("judge", ["heart_judge", "octave_judge", "beat_judge", "rate_judge"])
def test_the_judges_are_pytorchs(monkeypatch, backend, judge):
    use(monkeypatch, backend)
    inputs, wanted = STORED[f"{judge}.inputs"], STORED[f"{judge}.outputs"]
    network = Network(getattr(load_model(), judge), wanted.shape[1])
    network.inputs[:, : inputs.shape[1]] = inputs
    np.testing.assert_allclose(network.run(wanted.shape[1]), wanted, rtol=1e-4, atol=1e-3)


def test_the_weights_are_small_and_survive_saving(tmp_path):
    assert SHIPPED.stat().st_size < 200_000
    load_model().save(tmp_path / "again.npz")
    with np.load(SHIPPED) as shipped, np.load(tmp_path / "again.npz") as again:
        assert list(shipped) == list(again)
        for name in shipped:
            np.testing.assert_array_equal(shipped[name], again[name])


@each_backend
def test_what_does_not_fit_a_workspace_is_refused(monkeypatch, backend):
    use(monkeypatch, backend)
    signal, zeros = np.zeros((2, 40), "f"), lambda *shape: np.zeros(shape, "f")
    layer = Layer(zeros(2, 2, 3), zeros(2), 5, 0.1, False)
    for misuse in (
        lambda: BoundLayer(layer, signal, zeros(3, 40)),
        lambda: BoundLayer(layer, signal, zeros(2, 40)).run(32),
        lambda: BoundLayer(layer, signal, zeros(2, 40)).run(5),
        lambda: Network([layer], 10).run(11),
        lambda: Correlator(signal).correlate(zeros(1, 2, 9), 1, zeros(1, 32)),
        lambda: Correlator(signal).correlate(zeros(1, 3, 9), 0, zeros(1, 16)),
        lambda: Correlator(signal).sum_around(zeros(26), zeros(1, 2, 16)),
    ):
        with pytest.raises(ValueError, match=r"fit|set up for"):
            misuse()
