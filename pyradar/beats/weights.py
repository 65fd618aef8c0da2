"""The three models' weights, as tools/fit.py writes them."""

HEART = {
    "chance": {"1": -9.85, "evidence": -2.65, "clarity": -0.82, "tone": -3.83, "rate": -1.22},
    "breath": {
        "1": -9.29,
        "locking": 14.18,
        "unlike": 1.09,
        "size": -1.35,
        "clarity": -1.56,
        "rate": -3.81,
    },
    "machine": {"1": -3.52, "clockwork": -1.08, "unlike": 4.53, "clarity": 1.78},
    "tone": {
        "1": -4.62,
        "richness": -2.03,
        "size": 0.78,
        "unlike": 0.31,
        "clockwork": 5.21,
        "clarity": -2.01,
        "rate": -2.3,
        "lines": 1.41,
    },
    "movement": {"1": -12.28, "dominance": 2.62, "size": 0.33, "breathing": 10.86},
}
SLOWER = {
    "faster": {
        "1": -0.19,
        "lead": -2.5,
        "rate": -3.88,
        "quotient": -1.31,
        "thrice": 0.65,
        "likeness": 2.25,
        "alternation": -0.85,
    }
}
PLACED = {
    "misplaced": {"1": 0.83, "posterior": -0.5, "loose": -0.23, "near": -0.33, "irregular": 0.13},
    "skipped": {"1": -6.85, "own": -1.81, "clear": 2.65, "loose": -0.24, "stir": -1.1},
    "absent": {"1": -7.83, "present": -4.09},
}
