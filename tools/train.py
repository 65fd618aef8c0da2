"""Trains all the weights of pyradar/beats from scratch.

    pip install '.[train]'
    python -m tools.train [--seed N] [--jobs N] [--leave-out GROUP --out FILE] [--rates-for WEIGHTS]

The same seed gives the same weights on the same kind of CPU, with the same libraries. With no
--out it writes the shipped weights, and the PyTorch outputs that tests compare the kernel with.
"""

import argparse
import math
from functools import partial
from pathlib import Path

import numpy as np
import torch

from pyradar.beats.model import SHIPPED, Model, load_model
from tools.corpus import LEFT_OUT, splicer
from tools.recordings import add_data_argument
from tools.training.examples import gather, search_examples, tracking_examples
from tools.training.judges import untrained_judges, with_fitted_judge, with_fitted_rate_judge
from tools.training.rate_examples import rate_examples, spliced_examples
from tools.training.scorer import train_scorer
from tools.training.sources import Sources
from tools.training.stored_outputs import store_outputs
from tools.training.torch_networks import Scorer

#: The number of optimiser steps for the scorer.
_SCORER_STEPS = 4000
#: The number of clips that are searched, for the examples of the heart and octave judges.
_SEARCHED_CLIPS = 6000
#: The number of clips that are tracked, for the examples of the beat judge.
_TRACKED_CLIPS = 3000
#: The number of optimiser steps for each judge.
_JUDGE_STEPS = 8000
#: The number of clips that are tracked, for the examples of the rate judge.
_RATED_CLIPS = 2000
#: The rate judge also learns from spliced records, which are made with this many seeds.
_SPLICED_SEEDS = 4
#: Each seed makes this many spliced records of each kind.
_SPLICED_RECORDS = 31


def _scaled(count: int, effort: float) -> int:
    return max(round(effort * count), 30)


def train_beats(sources: Sources, seed: int, jobs: int, effort: float) -> Model:
    """Train the scorer, then the judges of its search, and then the judge of its beats."""
    torch.manual_seed(seed)
    seeds = np.random.SeedSequence(seed).spawn(3)
    steps, searched, tracked, judge_steps = (
        _scaled(count, effort)
        for count in (_SCORER_STEPS, _SEARCHED_CLIPS, _TRACKED_CLIPS, _JUDGE_STEPS)
    )
    scorer = Scorer()
    train_scorer(scorer, sources, steps, np.random.default_rng(seeds[0]))
    model = scorer.model({name: one.layers() for name, one in untrained_judges().items()})

    examples = gather(partial(search_examples, sources, model), seeds[1], searched, jobs)
    for name in ("heart_judge", "octave_judge"):
        model = with_fitted_judge(model, name, examples, judge_steps)
    # The beat judge does not affect what the tracker follows, so an untrained one will do here.
    examples = gather(partial(tracking_examples, sources, model), seeds[2], tracked, jobs)
    torch.manual_seed(seed)
    return with_fitted_judge(model, "beat_judge", examples, judge_steps)


def train_rates(
    model: Model, sources: Sources, spliced_from: Path | None, seed: int, jobs: int, effort: float
) -> Model:
    """Train the rate judge on what the rest of the model finds."""
    seeds = [np.random.SeedSequence([seed, stage]) for stage in (1, 2)]
    clips = _scaled(_RATED_CLIPS, effort)
    examples = gather(partial(rate_examples, sources, model), seeds[0], clips, jobs)
    if spliced_from:
        maker = partial(spliced_examples, spliced_from, model, math.ceil(effort * _SPLICED_RECORDS))
        examples += gather(maker, seeds[1], math.ceil(effort * _SPLICED_SEEDS), jobs)
    torch.manual_seed(seed)
    return with_fitted_rate_judge(model, examples, _scaled(_JUDGE_STEPS, effort))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    add_data_argument(parser)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1, help="processes; they change no weight")
    parser.add_argument("--effort", type=float, default=1.0, help="scales the steps and the clips")
    parser.add_argument("--leave-out", choices=LEFT_OUT, help="a group of people not to train on")
    parser.add_argument("--out", type=Path, help="an .npz file, in place of the shipped weights")
    parser.add_argument(
        "--rates-for",
        type=Path,
        metavar="WEIGHTS",
        help="keep these, and train only the rate judge",
    )
    arguments = parser.parse_args()
    if arguments.out is None and (arguments.leave_out or arguments.effort != 1):
        parser.error("only a whole training replaces the shipped weights; give --out")
    if arguments.out and not (arguments.out.suffix == ".npz" and arguments.out.parent.is_dir()):
        parser.error("--out must name an .npz file in a folder that exists")
    torch.set_num_threads(1)
    left_out = LEFT_OUT.get(arguments.leave_out, ())
    sources, options = (
        Sources(arguments.data, left_out),
        (arguments.seed, arguments.jobs, arguments.effort),
    )
    given = arguments.rates_for
    model = load_model(given) if given else train_beats(sources, *options)
    # Spliced records are made of fmcw-ecg, by a script that comes with the data.
    can_splice = "fmcw-ecg" not in left_out and splicer(arguments.data).exists()
    if not can_splice:
        print("The rate judge is trained without spliced records.")
    model = train_rates(model, sources, arguments.data if can_splice else None, *options)
    model.save(arguments.out or SHIPPED)
    if arguments.out is None:
        store_outputs(model)


if __name__ == "__main__":
    main()
