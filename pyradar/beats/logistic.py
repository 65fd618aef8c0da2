"""The form of the fitted models: an answer against its rivals, each linear in its log odds."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

#: For each rival, the weight of each named feature, and of "1".
Rivals = Mapping[str, Mapping[str, float]]


def log_odds(rivals: Rivals, features: Mapping[str, Any]) -> Any:
    """Of the answer against all its rivals. Features are numbers, or arrays of one length."""
    if isinstance(next(iter(features.values())), np.ndarray):
        weights = [[terms.get(name, 0.0) for name in features] for terms in rivals.values()]
        offsets = [[terms["1"]] for terms in rivals.values()]
        return -np.logaddexp.reduce(np.dot(weights, list(features.values())) + offsets)
    against = [
        sum([weight if name == "1" else weight * features[name] for name, weight in terms.items()])
        for terms in rivals.values()
    ]
    return -(top := max(against)) - math.log(sum([math.exp(one - top) for one in against]))


def probability(odds: Any) -> Any:
    return 0.5 + 0.5 * (math.tanh if isinstance(odds, float) else np.tanh)(odds / 2)
