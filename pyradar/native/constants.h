/* The numbers that are fixed when the kernel is compiled, and that Python needs too.
 *
 * The kernel includes this file, and constants.py reads it, also where no kernel is built. Write
 * each number as a plain literal. After an edit, install again, since a kernel that was built with
 * other numbers is refused. */
#ifndef PR_CONSTANTS_H
#define PR_CONSTANTS_H

/* Blocks of memory start on a multiple of this many bytes. */
#define PR_ALIGN 64

/* ---- The FFT solver (Douglas-Rachford) ---- */

/* The paper's gamma: the share of the old iterate that is kept. Less is quicker, but 0 need not
 * converge. */
#define PR_GAMMA 0.02
/* A window is padded by this many sigmas. Its two ends are then coupled by 1e-4 of the
 * Gaussian's height, far below the iteration's own error. More costs time in proportion. */
#define PR_PADDING_SIGMAS 3
/* The residual and the step size are reviewed after this many iterations. A review costs about as
 * much as two iterations. */
#define PR_REVIEW_EVERY 24
/* The initial value and the limits of the step size alpha. */
#define PR_FIRST_ALPHA 3.0
#define PR_MIN_ALPHA 1e-3
#define PR_MAX_ALPHA 1e5
/* alpha moves towards this factor times |change of z| / |change of x|, which balances the primal
 * and the dual part of the iterate. */
#define PR_BALANCE 0.35
/* Each review extrapolates by this share of the change since the last. Much more overshoots. */
#define PR_MOMENTUM 0.42
/* A residual is relative to the RMS of y - x, but to no less than this share of the input's peak,
 * because a signal with no transient leaves only rounding there. */
#define PR_RESIDUAL_FLOOR 1e-3

/* ---- The trellis ---- */

/* Time is processed in blocks of this many ticks, and no interval may be shorter. */
#define PR_RHYTHM_BLOCK 16
/* From one beat to the next, the interval can step this many bins up or down. */
#define PR_RHYTHM_SIDE 2
/* No interval may be longer than this many ticks. */
#define PR_MAX_INTERVAL 128
/* A beat's log likelihood ratio is cut off here, which keeps the sums within single precision. */
#define PR_MAX_SCORE 20

/* ---- The network's layer and correlation ---- */

/* The layer and the correlation work on multiples of this many time steps. */
#define PR_TIME_TILE 16

/* ---- The timing of beats ---- */

/* A beat is timed from at most this many frequency bins. */
#define PR_MAX_BINS 68
/* At most this many time shifts are tried. It is also the row length of the tables of shifts. */
#define PR_SHIFT_PITCH 88
/* A beat is also timed from this many parts of its spectrum alone, to measure the timing noise. */
#define PR_SPECTRUM_PARTS 3
/* The order of the intervals' autoregression. Four covers one oscillation and a slow swing. */
#define PR_INTERVAL_ORDER 4

#endif
