"""Reads the numbers that Python shares with the kernel. constants.h says what each one means."""

import re
from pathlib import Path

_HEADER = Path(__file__).with_name("constants.h").read_text("ascii")
#: Each number by its name in C.
DEFINED = {name: float(text) for name, text in re.findall(r"#define (PR_\w+) (\S+)", _HEADER)}

ALIGN = int(DEFINED["PR_ALIGN"])

GAMMA = DEFINED["PR_GAMMA"]
PADDING_SIGMAS = DEFINED["PR_PADDING_SIGMAS"]
REVIEW_EVERY = int(DEFINED["PR_REVIEW_EVERY"])
FIRST_ALPHA = DEFINED["PR_FIRST_ALPHA"]
MIN_ALPHA = DEFINED["PR_MIN_ALPHA"]
MAX_ALPHA = DEFINED["PR_MAX_ALPHA"]
BALANCE = DEFINED["PR_BALANCE"]
MOMENTUM = DEFINED["PR_MOMENTUM"]
RESIDUAL_FLOOR = DEFINED["PR_RESIDUAL_FLOOR"]

RHYTHM_BLOCK = int(DEFINED["PR_RHYTHM_BLOCK"])
RHYTHM_SIDE = int(DEFINED["PR_RHYTHM_SIDE"])
MAX_INTERVAL = int(DEFINED["PR_MAX_INTERVAL"])
MAX_SCORE = DEFINED["PR_MAX_SCORE"]

TIME_TILE = int(DEFINED["PR_TIME_TILE"])

MAX_BINS = int(DEFINED["PR_MAX_BINS"])
SHIFT_PITCH = int(DEFINED["PR_SHIFT_PITCH"])
SPECTRUM_PARTS = int(DEFINED["PR_SPECTRUM_PARTS"])
INTERVAL_ORDER = int(DEFINED["PR_INTERVAL_ORDER"])
