"""The three models' weights, as tools/fit.py writes them."""

HEART = {
    "chance": {"1": -9.9, "evidence": -2.4, "clarity": -1.07, "tone": -3.68, "rate": -1.61},
    "breath": {
        "1": -8.74,
        "locking": 13.97,
        "unlike": 1.08,
        "size": -1.19,
        "clarity": -1.53,
        "rate": -3.21,
    },
    "machine": {"1": -3.6, "clockwork": 0.48, "unlike": 4.43, "clarity": 1.81},
    "tone": {
        "1": -4.27,
        "purity": 8.42,
        "size": 1.01,
        "unlike": 0.53,
        "clockwork": 6.4,
        "clarity": -1.17,
        "rate": -1.98,
    },
    "movement": {"1": -12.78, "dominance": 2.61, "size": 0.52, "breathing": 11.89},
}
SLOWER = {
    "faster": {
        "1": 4.23,
        "lead": -2.99,
        "rate": -4.32,
        "quotient": -1.0,
        "likeness": 1.95,
        "alternation": -0.66,
        "fundamental": -0.1,
    }
}
PLACED = {
    "misplaced": {"1": 0.68, "posterior": -0.47, "loose": -0.29, "near": -0.27, "irregular": 0.17},
    "skipped": {"1": -6.46, "own": -1.79, "clear": 2.35, "loose": -0.18, "stir": -1.08},
    "absent": {"1": -5.8, "present": -3.21},
}
