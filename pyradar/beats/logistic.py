"""The form of the fitted models: an answer against its rivals, each linear in its log odds."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np

#: For each rival, the weight of each named feature, and of "1".
Rivals = Mapping[str, Mapping[str, float]]


def log_odds(rivals: Rivals, features: Mapping[str, Any]) -> Any:
    """Of the answer against all its rivals. Features are numbers, or arrays of one length."""
    against = (
        sum(weight if name == "1" else weight * features[name] for name, weight in terms.items())
        for terms in rivals.values()
    )
    return -reduce(np.logaddexp, against)


def probability(odds: Any) -> Any:
    return 0.5 + 0.5 * np.tanh(odds / 2)
