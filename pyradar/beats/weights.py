"""The three models' weights, as tools/fit.py writes them."""

HEART = {
    "chance": {"1": -10.58, "evidence": -2.71, "clarity": -0.89, "tone": -4.05, "rate": -1.43},
    "breath": {
        "1": -8.86,
        "locking": 14.15,
        "unlike": 1.04,
        "size": -1.18,
        "clarity": -1.61,
        "rate": -3.25,
    },
    "machine": {"1": -3.42, "clockwork": 0.1, "unlike": 4.54, "clarity": 1.74},
    "tone": {
        "1": -2.66,
        "richness": -2.76,
        "size": 0.99,
        "unlike": 0.32,
        "clockwork": 7.27,
        "clarity": -1.51,
        "rate": -1.97,
    },
    "movement": {"1": -13.04, "dominance": 2.63, "size": 0.51, "breathing": 12.24},
}
SLOWER = {
    "faster": {
        "1": -0.18,
        "lead": -2.47,
        "rate": -3.82,
        "quotient": -1.23,
        "thrice": 0.62,
        "likeness": 2.33,
        "alternation": -0.87,
    }
}
PLACED = {
    "misplaced": {"1": 0.87, "posterior": -0.49, "loose": -0.25, "near": -0.31, "irregular": 0.2},
    "skipped": {"1": -6.91, "own": -1.84, "clear": 2.65, "loose": -0.22, "stir": -1.11},
    "absent": {"1": -8.5, "present": -4.36},
}
