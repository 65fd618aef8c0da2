/* pyradar's numerical kernels.
 *
 * Memory. Every object lives in a block that the caller owns: ask for its size, pass a block of
 * that size aligned to PR_ALIGN, and keep it alive and in place. Nothing here allocates, and
 * nothing has static state, so different objects may be used from different threads.
 *
 * Arrays. Unless a function says otherwise they need only their type's alignment, and an output
 * may not overlap an input. Arguments are trusted: the Python boundary checks them.
 */
#ifndef PYRADAR_KERNELS_H
#define PYRADAR_KERNELS_H

#include <stddef.h>

#include "../pyradar/native/constants.h"

/* cffi: begin */

/* ---- Back ends: one algorithm, compiled once for each instruction set ---- */

typedef struct pr_backend pr_backend;

/* Returns the back ends that this CPU can run: the fastest at rank 0, "scalar" last, and then NULL. */
const pr_backend *pr_backend_at(int rank);
const char *pr_backend_name(const pr_backend *backend);

/* ---- The constrained filter ----
 *
 *   minimise  weight/2 |y - x|^2 + 1/2 x' inv(C) x   subject to  a <= x <= b,
 *   C[n, m] = exp(-(n - m)^2 / sigma^2) + epsilon [n = m],  sigma in samples.
 *
 * At the optimum the dual z gives x = C z = clip(y - z / weight, a, b). The residual is the RMS
 * difference of those two, relative to the RMS of y - x.
 */

#define PR_FFT 0   /* Douglas-Rachford, in single precision */
#define PR_EXACT 1 /* interior point, in double precision */

typedef struct {
    int solver;
    int length;
    double sigma;     /* at least 0.5 */
    double weight;    /* positive */
    double epsilon;   /* positive */
    double tolerance; /* The solver stops at this residual, */
    int max_iterations; /* or after about this many iterations. */
    /* PR_FFT also waits until z has settled: at its present speed, doubling the number of iterations
     * would change z by less than this share of its norm. */
    double drift;
} pr_problem;

typedef struct {
    double residual;
    int iterations;
    int converged;
} pr_result;

typedef struct pr_filter pr_filter;

size_t pr_filter_size(const pr_problem *problem);
pr_filter *pr_filter_init(void *memory, const pr_backend *backend, const pr_problem *problem);
/* Solves for x. y, a, b and x hold `length` values; bounds may be infinite. x is C z, so it can cross
 * a bound by about the residual. With shift < 0 the result depends on the arguments alone. Otherwise
 * PR_FFT starts from its last solution, taking y to be the last y moved on by `shift` samples. */
void pr_filter_run(pr_filter *filter, const double *y, const double *a, const double *b,
                   int shift, double *x, pr_result *result);
/* Refines with `filter`, a PR_EXACT, the solution that `rough`, a PR_FFT, found for these arguments. */
void pr_filter_polish(pr_filter *filter, const pr_filter *rough, const double *y, const double *a,
                      const double *b, double *x, pr_result *result);

/* ---- The beat tracker's inner loop: forward-backward over (time of a beat, next interval) ----
 *
 * Intervals come in bins. The weight of a sequence of beats is the product of
 * unseen + (1 - unseen) exp(score[t]) over its beats, and of step[j * count + i] + jump[j] over each
 * interval of bin j that follows one of bin i.
 */

typedef struct {
    int count;
    /* [count + 1] each bin's shortest interval, rising within PR_RHYTHM_BLOCK to PR_MAX_INTERVAL + 1 */
    const int *edges;
    const float *step;  /* [count * count] 0 further than PR_RHYTHM_SIDE from the diagonal */
    const float *jump;  /* [count] positive */
    const float *start; /* [count] the weight of a beat at any one time before 0 */
    float unseen;       /* the probability that a beat does not show in the signal */
} pr_rhythm;

/* Returns the scratch size for any run within these limits. `longest` is the longest interval. */
size_t pr_rhythm_size(int length, int count, int longest);
/* Writes the posterior of a beat at each time and returns the log of the total weight. `length` is a
 * multiple of PR_RHYTHM_BLOCK. Scores are clipped to +-PR_MAX_SCORE.
 * If `posterior` is NULL, only the forward pass runs, which takes half as long. */
double pr_rhythm_run(void *scratch, const pr_backend *backend, const pr_rhythm *rhythm,
                     const float *score, int length, float *posterior);

/* ---- A convolutional network's layer, and correlation with templates ----
 *
 * Signals are rows of floats, `pitch` apart. Every `count` of times is a multiple of PR_TIME_TILE,
 * and each input row must be readable for `count` values plus the reach of the taps. */

typedef struct {
    int inputs, outputs, taps, dilation;
    float slope;          /* the leaky ReLU's slope below 0, from 0 to 1; at 1 the layer is linear */
    int is_residual;      /* whether each output adds its own input, under the middle tap */
    const float *weights; /* [outputs, inputs, taps] */
    const float *biases;  /* [outputs] */
} pr_layer;

/* Sets out[o][t] = activation(biases[o] + the sum of weights[o][i][k] * in[i][t + k * dilation]) */
void pr_layer_run(const pr_backend *backend, const pr_layer *layer, const float *in, int in_pitch,
                  float *out, int out_pitch, int count);
/* Correlates each row with its own filter, and sums the results over each group of `rows` rows. Time
 * is split into `parts` of `count` values, and each part has its own filters. `filters` is
 * [parts, groups * rows, taps], and `out` is [groups, parts * count]. */
void pr_correlate(const pr_backend *backend, const float *in, int pitch, const float *filters,
                  int parts, int groups, int rows, int taps, float *out, int count);
/* Sets out[p][r][i] to the sum of weights[t] * in[r][t + i] over the `count` times t of part p, for
 * each i below `width`, a multiple of PR_TIME_TILE. Times with a weight of 0 are skipped. */
void pr_sum_around(const pr_backend *backend, const float *in, int pitch, const float *weights,
                   int parts, int rows, int width, float *out, int count);

/* ---- Interpolation ---- */

/* Sets out[k] to the sum over i < taps of table[f][i] * values[w + i], where at[k] is w + f / steps,
 * clamped to fit `values`. `table` is [steps + 1, taps]; `taps` is a multiple of 4 up to `length`. */
void pr_interpolate(const float *table, int steps, int taps, const float *values, int length,
                    const double *at, float *out, int count);

/* ---- The timing of beats ----
 *
 * This is the twin of pyradar/beats/timing_passes.py, which says what the arguments mean. The two
 * tunings come from sharp_template.py and intervals.py. Complex values have their real part first. */

typedef struct {
    double least_noise, temper, unseen, most_disagreement, agreeing_beats;
} pr_template_tuning;

typedef struct {
    double found_s, freedom, innovation_s, arrhythmia_s, ridge, damping;
} pr_interval_tuning;

typedef struct {
    const pr_backend *backend;
    const pr_template_tuning *matching;
    const pr_interval_tuning *intervals;
    double rate_hz, independent;
    int bins;
    const float *shifts; /* [3, PR_SHIFT_PITCH] 1, each shift and its square; 0 on the padding */
    const float *turns;  /* [2 bins, PR_SHIFT_PITCH] 0 on the padding */
    const double *bands; /* [bins, bins] */
    double filter[PR_INTERVAL_ORDER + 1], variance, arrhythmia_s[2]; /* Each pass updates these. */
} pr_timing;

typedef struct {
    int count;
    const double *found_s, *follows, *confidence, *shape;
    const double *breath;       /* [count, 2] */
    double *excerpts, *aligned; /* [count, bins] complex */
    double *messages;           /* [count, 3] */
} pr_beats;

/* Returns the size of the scratch memory for up to `count` beats. */
size_t pr_timing_size(int count, int bins);
/* Makes one pass over the beats, and writes `timed`, which is [count, 3]. */
void pr_time_beats(void *scratch, pr_timing *p, const pr_beats *b, double *timed);

/* cffi: end */

#endif
