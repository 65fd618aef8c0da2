"""The three models' weights, as tools/fit.py writes them."""

HEART = {
    "chance": {"1": -10.62, "evidence": -2.43, "clarity": -0.98, "tone": -3.9, "rate": -1.58},
    "breath": {
        "1": -8.76,
        "locking": 14.07,
        "unlike": 1.04,
        "size": -1.17,
        "clarity": -1.62,
        "rate": -3.32,
    },
    "machine": {"1": -3.55, "clockwork": 0.39, "unlike": 4.51, "clarity": 1.82},
    "tone": {
        "1": -4.37,
        "purity": 8.33,
        "size": 1.0,
        "unlike": 0.46,
        "clockwork": 6.72,
        "clarity": -1.28,
        "rate": -2.1,
    },
    "movement": {"1": -13.14, "dominance": 2.63, "size": 0.51, "breathing": 12.35},
}
SLOWER = {
    "faster": {
        "1": -0.07,
        "lead": -2.41,
        "rate": -3.85,
        "quotient": -1.24,
        "thrice": 0.62,
        "likeness": 2.33,
        "alternation": -0.89,
    }
}
PLACED = {
    "misplaced": {"1": 0.84, "posterior": -0.48, "loose": -0.26, "near": -0.31, "irregular": 0.19},
    "skipped": {"1": -6.95, "own": -1.84, "clear": 2.67, "loose": -0.22, "stir": -1.13},
    "absent": {"1": -8.57, "present": -4.39},
}
