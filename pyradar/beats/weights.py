"""The three models' weights, as tools/fit.py writes them."""

HEART = {
    "chance": {"1": -9.65, "evidence": -2.43, "clarity": -1.46, "tone": -3.49, "rate": -1.83},
    "breath": {
        "1": -8.08,
        "locking": 12.93,
        "unlike": 0.97,
        "size": -1.18,
        "clarity": -1.21,
        "rate": -2.86,
    },
    "machine": {"1": -2.11, "clockwork": 0.47, "unlike": 3.69},
    "tone": {
        "1": -4.28,
        "purity": 8.6,
        "size": 0.91,
        "unlike": 0.28,
        "clockwork": 6.22,
        "clarity": -1.13,
        "rate": -1.55,
    },
    "movement": {"1": -12.0, "dominance": 2.54, "size": 0.32, "breathing": 11.09},
}
SLOWER = {
    "faster": {
        "1": 2.26,
        "lead": -4.17,
        "rate": -5.61,
        "likeness": 6.68,
        "alternation": -0.9,
        "fundamental": -0.58,
    }
}
PLACED = {
    "misplaced": {
        "1": 0.9,
        "posterior": -0.45,
        "loose": -0.2,
        "own": -0.24,
        "near": -0.27,
        "irregular": 0.24,
    }
}
