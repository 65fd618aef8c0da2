"""The product's networks in PyTorch, so that gradients can flow through them.

The scorer knows no beat's shape. It learns the channels in which a person's own mean beat is best
found again, as a prototypical network does (Snell, Swersky and Zemel, NeurIPS, 2017).
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from pyradar.beats.matched_filter import FILTER_REACH, SMOOTHING, centred, taper
from pyradar.beats.model import Layers, Model
from pyradar.beats.span import (
    FOLDS,
    LEVEL_EXPONENT,
    LEVEL_WINDOW,
    MOST_STRENGTH,
    SHARPENING,
    TEMPER,
)
from pyradar.conditioning.features import FEATURES, WAVES
from pyradar.conditioning.signals import MARGIN_TICKS
from pyradar.native.constants import RHYTHM_BLOCK
from pyradar.native.primitives import Layer

JUDGES = "heart_judge", "octave_judge", "beat_judge", "rate_judge"
_SLOPE = 0.1
#: A fold's FFT is this many ticks longer than the fold, which leaves room for the filter's reach.
_FFT_ROOM = 64


class Stack(nn.Module):
    """The PyTorch counterpart of `pyradar.beats.network.Network`."""

    def __init__(
        self, widths: Sequence[int], taps: Sequence[int], dilations: Sequence[int]
    ) -> None:
        """Build the layers. The last is linear, and inner ones that keep the width are residual."""
        super().__init__()
        self.convolutions = nn.ModuleList(
            nn.Conv1d(widths[k], widths[k + 1], taps[k], dilation=dilations[k])
            for k in range(len(taps))
        )
        last = len(taps) - 1
        self.forms = [
            (
                dilations[k],
                1.0 if k == last else _SLOPE,
                0 < k < last and widths[k] == widths[k + 1],
            )
            for k in range(len(taps))
        ]
        self.reach = sum((count - 1) * step for count, step in zip(taps, dilations, strict=True))

    @classmethod
    def of(cls, layers: Layers) -> "Stack":
        """Return a stack with the weights of these layers of a `Model`."""
        widths = layers[0].weights.shape[1], *(len(layer.weights) for layer in layers)
        taps = [layer.weights.shape[2] for layer in layers]
        stack = cls(widths, taps, [layer.dilation for layer in layers])
        for convolution, layer in zip(stack.convolutions, layers, strict=True):
            convolution.weight.data, convolution.bias.data = map(torch.tensor, layer[:2])
        return stack

    def forward(self, signal: Tensor) -> Tensor:
        for convolution, (_, slope, is_residual) in zip(self.convolutions, self.forms, strict=True):
            output = convolution(signal)
            output = output if slope == 1 else functional.leaky_relu(output, slope)
            half = (signal.shape[2] - output.shape[2]) // 2
            signal = output + signal[..., half : half + output.shape[2]] if is_residual else output
        return signal

    def layers(self) -> Layers:
        return tuple(
            Layer(one.weight.detach().numpy().copy(), one.bias.detach().numpy().copy(), *form)
            for one, form in zip(self.convolutions, self.forms, strict=True)
        )


class Encoded(NamedTuple):
    """Clips in the learned channels. The first axis of every tensor is the clip."""

    #: [fold, channel, bin] the spectrum of each fold's channels, with the filter's reach around.
    spectra: Tensor
    #: [channel]
    variance: Tensor
    #: [tick]
    level: Tensor
    valid: Tensor


class Scores(NamedTuple):
    """The log likelihood ratio of a beat, each [clip, tick]."""

    #: The score as the product computes it.
    product: Tensor
    #: The score without the product's tempering and its sharpening of clear beats.
    plain: Tensor
    #: The plain score times a learned gain. Training starts from true beats, so its templates are
    #: better than the product's, and the loss favours larger scores. Without this gain, training
    #: would distort the channels to get them, and noise would then earn evidence in the product.
    with_gain: Tensor


def _level(power: Tensor, valid: Tensor) -> Tensor:
    window = torch.tensor(LEVEL_WINDOW)[None, None]
    sums, counts = (one.unflatten(1, (1, -1, RHYTHM_BLOCK)).sum(3) for one in (power, valid))
    level, weight = (functional.conv1d(one, window, padding="same") for one in (sums, counts))
    level = level / (weight + 1e-3)
    level = level * counts.sum(2, True) / ((level * counts).sum(2, True) + 1e-9)
    return (level[:, 0] ** LEVEL_EXPONENT).repeat_interleave(RHYTHM_BLOCK, 1) * valid


class Scorer(nn.Module):
    """The PyTorch counterpart of `Encoder` and `Span` in pyradar/beats."""

    def __init__(self, waves: int = 8, envelopes: int = 4, width: int = 24) -> None:
        super().__init__()
        self.sizes = waves, envelopes
        widths = FEATURES, *[width] * 5, sum(self.sizes)
        self.encoder = Stack(widths, (3, 3, 3, 3, 3, 1), (1, 1, 2, 5, 11, 1))
        self.wave_filters = Stack((WAVES, waves), (9,), (1,))
        with torch.no_grad():
            # Each filter begins by passing one waveform.
            weight = self.wave_filters.convolutions[0].weight
            weight *= 0.3
            weight[range(waves), [k * WAVES // waves for k in range(waves)], 4] = 1
        #: The log of the training-only gain, and its slope against the log of a beat's strength.
        self.log_gain = nn.Parameter(torch.zeros(2))
        self.log_shrinkage = nn.Parameter(torch.full((waves + envelopes, 1), 0.4))

    @classmethod
    def of(cls, model: Model) -> "Scorer":
        """Return a scorer with the weights of this model."""
        scorer = cls()
        scorer.encoder, scorer.wave_filters = Stack.of(model.encoder), Stack.of(model.wave_filters)
        scorer.log_shrinkage.data = torch.tensor(model.shrinkage).log()
        return scorer

    def encode(self, features: Tensor, valid: Tensor) -> Encoded:
        """Encode `features`, [clip, feature, tick] with margins. `valid` is [clip, tick]."""
        gates, envelopes = self.encoder(features).tanh().split(self.sizes, 1)
        spare = MARGIN_TICKS - self.wave_filters.reach // 2
        waves = (1 + gates) * self.wave_filters(features[:, :WAVES, spare:-spare])
        channels = torch.cat((waves, envelopes), 1) * valid[:, None]
        count = valid.sum(1, keepdim=True).clamp(min=1)
        variance = channels.square().sum(2) / count - (channels.sum(2) / count).square()
        part = valid.shape[1] // FOLDS
        folds = functional.pad(channels, (FILTER_REACH,) * 2).unfold(
            2, part + 2 * FILTER_REACH, part
        )
        spectra = torch.fft.rfft(folds.transpose(1, 2), part + _FFT_ROOM)
        return Encoded(
            spectra, variance, _level(waves.detach().square().sum(1) * valid, valid), valid
        )

    def score(self, clips: Encoded, marks: Tensor, periods: Sequence[int]) -> Scores:
        """Score a beat at each tick. Each fold is scored with the mean beat of the other folds.

        `marks` is [clip, tick], the weight of each tick in the mean beats.
        """
        marks = marks.unflatten(1, (FOLDS, -1))
        part = marks.shape[2]
        products = clips.spectra * torch.fft.rfft(marks, part + _FFT_ROOM).conj()[:, :, None]
        sums = torch.fft.irfft(products)[..., : 2 * FILTER_REACH + 1]
        counts = (marks.sum((1, 2))[:, None] - marks.sum(2) + 1e-2)[..., None, None]
        means = (sums.sum(1, keepdim=True) - sums) / counts
        noises = self.log_shrinkage.exp() * clips.variance[:, None, :, None] / counts

        unit = np.eye(len(SMOOTHING), dtype=np.float32)
        centrings = torch.tensor(np.array([centred(unit, period) for period in periods]))[:, None]
        tapers = torch.tensor(np.array([taper(period) for period in periods]))[:, None, None]
        beats = means @ centrings
        power = (beats.square() @ torch.tensor(SMOOTHING)).square()
        beats = beats * power / (power + noises.square() + 1e-20)
        filters = beats @ centrings * tapers

        products = clips.spectra * torch.fft.rfft(filters, part + _FFT_ROOM).conj()
        output = torch.fft.irfft(products.sum(2))[..., :part].flatten(1) * clips.valid
        count = clips.valid.sum(1, keepdim=True).clamp(min=1)
        deviation = (output.square().sum(1, keepdim=True) / count + 1e-12).sqrt()
        strengths = ((filters * beats).sum((2, 3)) / deviation).clamp(max=MOST_STRENGTH)
        strength = strengths.detach().mean(1, keepdim=True)
        strengths = strengths.repeat_interleave(part, 1)
        plain = strengths * (output / deviation - strengths / 2 * clips.level)
        sharpening = ((strength - SHARPENING[0]) / (SHARPENING[1] - SHARPENING[0])).clamp(0, 1)
        gain = (self.log_gain[0] + self.log_gain[1] * (strength.clamp(min=1) / 2).log()).exp()
        return Scores(TEMPER * plain * (1 + sharpening), plain, plain * gain)

    def model(self, judges: Mapping[str, Layers]) -> Model:
        """Return the weights as the product takes them."""
        return Model(
            encoder=self.encoder.layers(),
            wave_filters=self.wave_filters.layers(),
            shrinkage=self.log_shrinkage.detach().exp().numpy(),
            calibration=np.ones((2, 2), np.float32),
            **judges,
        )
