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

/* cffi: begin */

#define PR_ALIGN 64

/* ---- Back ends: one algorithm, compiled once for each instruction set ---- */

typedef struct pr_backend pr_backend;

/* The back ends that this CPU can run, fastest first, then NULL. The last is "scalar". */
const pr_backend *pr_backend_at(int rank);
const char *pr_backend_name(const pr_backend *backend);
/* Floats in a vector: 1, 4 or 8. */
int pr_backend_lanes(const pr_backend *backend);

/* ---- Circular convolution of complex floats with a real spectrum ---- */

typedef struct pr_conv pr_conv;

/* The smallest supported length from `least` up: 64 times powers of 2, 3 and 5. */
int pr_conv_length(int least);
size_t pr_conv_size(int length);
/* The plan is read-only afterwards. */
pr_conv *pr_conv_init(void *memory, const pr_backend *backend, int length);
/* Bins are never put in order. This is the DFT bin that gain[slot] multiplies. */
int pr_conv_bin(const pr_conv *plan, int slot);
/* data = length * IDFT(gain * DFT(data)), in place. `data` is 2 * length floats, alternately
 * `lanes` real parts and their imaginary parts; `gain` is `length` floats. Both are aligned. */
void pr_conv_run(const pr_conv *plan, const float *gain, float *data);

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
    double tolerance; /* stop at this residual ... */
    int max_iterations; /* ... or after about this many iterations */
} pr_problem;

typedef struct {
    double residual;
    int iterations;
    int converged;
} pr_result;

typedef struct pr_filter pr_filter;

size_t pr_filter_size(const pr_problem *problem);
pr_filter *pr_filter_init(void *memory, const pr_backend *backend, const pr_problem *problem);
/* y, a, b and x hold `length` values; bounds may be infinite. x is C z, so it can cross a bound
 * by about the residual. With shift < 0 the result depends on the arguments alone. Otherwise
 * PR_FFT starts from its last solution, taking y to be the last y moved on by `shift` samples. */
void pr_filter_run(pr_filter *filter, const double *y, const double *a, const double *b,
                   int shift, double *x, pr_result *result);

/* ---- The beat tracker's inner loop: forward-backward over (time of a beat, next interval) ----
 *
 * A sequence of beats weighs the product of evidence[t] over its beats and of
 * step[j * count + i] + jump[j] over each interval shortest + j that follows shortest + i.
 * The zeros of `step` outside its band cost no time.
 */

#define PR_RHYTHM_BLOCK 16
#define PR_MAX_INTERVALS 128

typedef struct {
    int shortest; /* in samples; at least PR_RHYTHM_BLOCK */
    int count;    /* at most PR_MAX_INTERVALS */
    const float *step;  /* [count * count] */
    const float *jump;  /* [count] positive */
    const float *start; /* [count] the weight of a beat at any one time before 0 */
} pr_rhythm;

/* Scratch memory for any run within these limits. `longest` is the longest interval. */
size_t pr_rhythm_size(int length, int count, int longest);
/* Writes the posterior of a beat at each time and returns the log of the total weight. `length` is a
 * multiple of PR_RHYTHM_BLOCK, and evidence lies from 1e-4 to 1e9. */
double pr_rhythm_run(void *scratch, const pr_backend *backend, const pr_rhythm *rhythm,
                     const float *evidence, int length, float *posterior);

/* out[row][t] = the sum over i < width of taps[row][i] * signal[row * hop + t + i], for t < count.
 * Either `count` or `width` is a multiple of PR_RHYTHM_BLOCK; the vectors run along that one. */
void pr_correlate(const pr_backend *backend, const float *signal, int rows, int hop,
                  const float *taps, int width, float *out, int count);

/* ---- The timing of beats: a Gaussian chain ---- */

#define PR_MAX_BAND 16

/* band[i * width + k] is A[i, i + k] of a positive-definite matrix, for k < width <= PR_MAX_BAND.
 * It becomes the same part of the inverse, and each `count` values of `sides` become inv(A) times
 * them. */
void pr_band_solve(double *band, int count, int width, double *sides, int side_count);

/* cffi: end */

#endif
