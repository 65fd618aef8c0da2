"""The three models' weights, as tools/fit.py writes them."""

HEART = {
    "chance": {"1": -10.29, "evidence": -2.42, "clarity": -1.06, "tone": -3.8, "rate": -1.6},
    "breath": {
        "1": -8.73,
        "locking": 13.68,
        "unlike": 1.01,
        "size": -1.19,
        "clarity": -1.54,
        "rate": -3.12,
    },
    "machine": {"1": -3.57, "clockwork": 0.44, "unlike": 4.46, "clarity": 1.8},
    "tone": {
        "1": -4.39,
        "purity": 8.55,
        "size": 1.0,
        "unlike": 0.49,
        "clockwork": 6.64,
        "clarity": -1.22,
        "rate": -2.09,
    },
    "movement": {"1": -12.91, "dominance": 2.61, "size": 0.51, "breathing": 12.09},
}
SLOWER = {
    "faster": {
        "1": 3.8,
        "lead": -2.76,
        "rate": -3.68,
        "quotient": -1.03,
        "likeness": 2.1,
        "alternation": -0.84,
        "fundamental": 0.15,
    }
}
PLACED = {
    "misplaced": {"1": 0.68, "posterior": -0.47, "loose": -0.29, "near": -0.26, "irregular": 0.18},
    "skipped": {"1": -6.36, "own": -1.74, "clear": 2.34, "loose": -0.21, "stir": -1.07},
    "absent": {"1": -7.09, "present": -3.79},
}
