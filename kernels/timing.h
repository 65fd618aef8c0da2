/* Declarations shared by the files that time the beats: template.c, intervals.c and band.c. */
#ifndef PR_TIMING_H
#define PR_TIMING_H

#include "internal.h"

/* The widest band that pr_band_solve takes. */
#define PR_MAX_BAND (PR_INTERVAL_ORDER + 3)

static inline double pr_larger(double a, double b) { return a > b ? a : b; }
static inline double pr_smaller(double a, double b) { return a < b ? a : b; }

static inline double pr_dot(const double *a, const double *b, int count)
{
    double sum = 0;
    for (int i = 0; i < count; i++)
        sum += a[i] * b[i];
    return sum;
}

/* Writes the log likelihood ratio of each beat at each shift into `scores`, [count, PR_SHIFT_PITCH].
 * `scratch` has room for a spectrum of each beat. */
void pr_shift_scores(const pr_timing *p, const pr_beats *b, double *scratch, float *scores);
/* Moves a beat's excerpt back by its shift, averaged over that shift's posterior. */
void pr_align(const pr_timing *p, const pr_beats *b, int beat, const float *posterior);
/* Solves A x = b in place for each `count` values b of `sides`. A is positive definite,
 * and band[i * width + k] holds A[i, i + k]. `band` is overwritten with the same band of inv(A). */
void pr_band_solve(double *band, int count, int width, double *sides, int side_count);

#endif
