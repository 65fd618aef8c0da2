"""The three models' weights, as tools/fit.py writes them."""

HEART = {
    "chance": {"1": -9.8, "evidence": -3.17, "clarity": -0.43, "tone": -4.32, "rate": -0.82},
    "breath": {
        "1": -8.14,
        "locking": 12.04,
        "unlike": 1.13,
        "size": -1.19,
        "clarity": -1.5,
        "rate": -2.88,
    },
    "machine": {"1": -2.05, "clockwork": 0.75, "unlike": 4.8, "clarity": 0.86},
    "tone": {
        "1": -5.45,
        "richness": -2.22,
        "size": 0.91,
        "unlike": 0.36,
        "clockwork": 10.45,
        "clarity": -2.28,
        "rate": -2.01,
        "lines": 1.67,
    },
    "movement": {"1": -14.23, "dominance": 2.74, "size": 0.43, "breathing": 12.94},
}
SLOWER = {
    "faster": {
        "1": 1.05,
        "lead": -1.84,
        "rate": -4.03,
        "quotient": -1.92,
        "thrice": 0.82,
        "likeness": 2.49,
        "alternation": -1.15,
    }
}
PLACED = {
    "misplaced": {"1": 0.53, "posterior": -0.48, "loose": -0.23, "near": -0.31, "irregular": 0.06},
    "skipped": {"1": -5.95, "own": -1.55, "clear": 2.36, "loose": -0.34, "stir": -0.99},
    "absent": {"1": -7.43, "present": -3.99},
}
