"""The three models' weights, as tools/fit.py writes them."""

HEART = {
    "chance": {"1": -8.92, "evidence": -3.18, "clarity": -0.47, "tone": -4.11, "rate": -0.98},
    "breath": {
        "1": -8.48,
        "locking": 12.97,
        "unlike": 1.14,
        "size": -1.23,
        "clarity": -1.48,
        "rate": -3.27,
    },
    "machine": {"1": -1.74, "clockwork": 0.68, "unlike": 5.15, "clarity": 0.71},
    "tone": {
        "1": -5.62,
        "richness": -2.19,
        "size": 0.91,
        "unlike": 0.25,
        "clockwork": 11.28,
        "clarity": -2.38,
        "rate": -2.14,
        "lines": 1.61,
    },
    "movement": {"1": -13.52, "dominance": 2.98, "size": 0.35, "breathing": 11.72},
}
SLOWER = {
    "faster": {
        "1": 0.74,
        "lead": -1.9,
        "rate": -4.35,
        "quotient": -1.61,
        "thrice": 0.88,
        "likeness": 2.76,
        "alternation": -1.07,
    }
}
PLACED = {
    "misplaced": {"1": 0.57, "posterior": -0.5, "loose": -0.22, "near": -0.31, "irregular": 0.03},
    "skipped": {"1": -6.06, "own": -1.61, "clear": 2.4, "loose": -0.32, "stir": -1.02},
    "absent": {"1": -8.01, "present": -4.19},
}
