"""The three models' weights, as tools/fit.py writes them."""

HEART = {
    "chance": {"1": -9.96, "evidence": -2.36, "clarity": -1.01, "tone": -3.69, "rate": -1.55},
    "breath": {
        "1": -8.66,
        "locking": 13.66,
        "unlike": 1.11,
        "size": -1.16,
        "clarity": -1.56,
        "rate": -3.09,
    },
    "machine": {"1": -3.54, "clockwork": 0.5, "unlike": 4.47, "clarity": 1.8},
    "tone": {
        "1": -4.27,
        "purity": 8.38,
        "size": 1.02,
        "unlike": 0.55,
        "clockwork": 6.48,
        "clarity": -1.2,
        "rate": -2.02,
    },
    "movement": {"1": -13.03, "dominance": 2.71, "size": 0.47, "breathing": 11.98},
}
SLOWER = {
    "faster": {
        "1": 3.8,
        "lead": -3.71,
        "rate": -4.76,
        "quotient": -1.1,
        "likeness": 3.02,
        "alternation": -0.12,
        "fundamental": -0.98,
    }
}
PLACED = {
    "misplaced": {"1": 0.81, "posterior": -0.46, "loose": -0.27, "near": -0.33, "irregular": 0.18},
    "skipped": {"1": -6.4, "own": -1.71, "clear": 2.41, "loose": -0.23, "stir": -1.11},
    "absent": {"1": -3.73, "present": -2.24},
}
