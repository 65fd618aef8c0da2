"""Trains all the weights of pyradar/beats, from nothing.

    pip install '.[train]'
    python -m tools.train [--seed N] [--jobs N] [--leave-out GROUP --out FILE]

The same seed gives the same weights on the same kind of CPU, with the same libraries. With no
--out it writes the shipped weights, and the outputs of PyTorch that the tests hold the kernel to.
"""

import argparse
from collections.abc import Collection
from functools import partial
from pathlib import Path

import numpy as np
import torch

from pyradar.beats.model import SHIPPED, Model
from tools.corpus import LEFT_OUT
from tools.recordings import add_data_argument
from tools.training.examples import gather, search_examples, tracking_examples
from tools.training.judges import untrained_judges, with_fitted_judge
from tools.training.scorer import train_scorer
from tools.training.sources import Sources
from tools.training.stored_outputs import store_outputs
from tools.training.torch_networks import Scorer

#: The scorer's steps, the clips that are searched, and the clips that are tracked.
_SCORER_STEPS, _SEARCHED_CLIPS, _TRACKED_CLIPS = 4000, 6000, 3000
_JUDGE_STEPS = 8000


def train(data: Path, left_out: Collection[str], seed: int, jobs: int, effort: float) -> Model:
    """Train the scorer, then the judges of its search, and then the judge of its beats."""
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    seeds, sources = np.random.SeedSequence(seed).spawn(3), Sources(data, left_out)
    steps, searched, tracked, judge_steps = (
        max(round(effort * count), 30)
        for count in (_SCORER_STEPS, _SEARCHED_CLIPS, _TRACKED_CLIPS, _JUDGE_STEPS)
    )
    scorer = Scorer()
    train_scorer(scorer, sources, steps, np.random.default_rng(seeds[0]))
    model = scorer.model({name: one.layers() for name, one in untrained_judges().items()})

    examples = gather(partial(search_examples, sources, model), seeds[1], searched, jobs)
    for name in ("heart_judge", "octave_judge"):
        model = with_fitted_judge(model, name, examples, judge_steps)
    # The tracker's course does not depend on the beat judge, so an untrained one will do here.
    examples = gather(partial(tracking_examples, sources, model), seeds[2], tracked, jobs)
    torch.manual_seed(seed)
    return with_fitted_judge(model, "beat_judge", examples, judge_steps)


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
    arguments = parser.parse_args()
    if arguments.out is None and (arguments.leave_out or arguments.effort != 1):
        parser.error("only a whole training replaces the shipped weights; give --out")
    if arguments.out and not (arguments.out.suffix == ".npz" and arguments.out.parent.is_dir()):
        parser.error("--out must name an .npz file in a folder that exists")
    left_out = LEFT_OUT.get(arguments.leave_out, ())
    model = train(arguments.data, left_out, arguments.seed, arguments.jobs, arguments.effort)
    model.save(arguments.out or SHIPPED)
    if arguments.out is None:
        store_outputs(model)


if __name__ == "__main__":
    main()
