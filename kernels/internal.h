/* The layout of every object, and the table through which a back end is called. */
#ifndef PR_INTERNAL_H
#define PR_INTERNAL_H

#include <math.h>
#include <stdint.h>
#include <string.h>

#include "pyradar_kernels.h"

#define INLINE static inline __attribute__((always_inline))
#define PR_PI 3.14159265358979323846
#define PR_MAX_PASSES 24
/* Arrays of doubles are padded to a multiple of this: the widest vector's lanes. */
#define PR_PAD 4

/* These check the values in constants.h. The widest vector holds 8 floats, in 32 bytes. */
_Static_assert(PR_ALIGN > 0 && PR_ALIGN % 32 == 0, "PR_ALIGN must be a multiple of 32");
_Static_assert(PR_PADDING_SIGMAS > 0, "PR_PADDING_SIGMAS must be positive");
_Static_assert(PR_REVIEW_EVERY > 0, "PR_REVIEW_EVERY must be positive");
_Static_assert(PR_RHYTHM_BLOCK >= 8 && !(PR_RHYTHM_BLOCK & (PR_RHYTHM_BLOCK - 1)),
               "PR_RHYTHM_BLOCK must be a power of two from 8 up");
_Static_assert(PR_MAX_INTERVAL >= PR_RHYTHM_BLOCK, "PR_MAX_INTERVAL must hold a block");
_Static_assert(PR_MAX_SCORE <= 20, "PR_MAX_SCORE must be at most 20, or sums overflow a float");
_Static_assert(PR_TIME_TILE > 0 && PR_TIME_TILE % 16 == 0, "PR_TIME_TILE must be a multiple of 16");
_Static_assert(PR_SHIFT_PITCH % 8 == 0, "PR_SHIFT_PITCH must be a multiple of 8");
_Static_assert(PR_SPECTRUM_PARTS > 0, "PR_SPECTRUM_PARTS must be positive");

/* An arena hands out aligned pieces of a block. With a null base it only adds up their sizes, so that
 * one function both measures and lays out an object. */
typedef struct {
    char *base;
    size_t used;
} pr_arena;

static inline void *pr_take(pr_arena *arena, size_t count, size_t size)
{
    void *piece = arena->base ? arena->base + arena->used : NULL;
    arena->used += (count * size + PR_ALIGN - 1) / PR_ALIGN * PR_ALIGN;
    return piece;
}

static inline int pr_min(int a, int b) { return a < b ? a : b; }
static inline int pr_max(int a, int b) { return a > b ? a : b; }
static inline int pr_padded(int count) { return (count + PR_PAD - 1) / PR_PAD * PR_PAD; }

/* The plan of a circular convolution of complex floats with a real spectrum. Sample t is lane
 * t % lanes of vector t / lanes. The transform runs down the vectors in passes, then across lanes. */
typedef struct {
    const pr_backend *backend;
    int length;
    int vectors; /* length / lanes */
    int passes;
    int radix[PR_MAX_PASSES];
    float *twiddle;      /* [2 vectors] scalars for the passes, in the order they are used */
    float *lane_twiddle; /* [2 length] between the passes and the transform across lanes */
} pr_conv;

/* The state of the Douglas-Rachford solver. A real signal of 2n samples, n = conv.length, is folded:
 * its first half makes the real parts and its second half the imaginary parts. [2n] means folded. */
typedef struct {
    pr_conv conv;
    float *twist;    /* [2n] exp(i pi t / 2n), which makes the convolution skew-circular */
    float *spectrum; /* [n] the eigenvalues of C, in the order of pr_conv_bin */
    float *gain;     /* [n] spectrum / (1 + alpha spectrum) / n */
    float *inside;   /* [2n] 1 on the window and 0 on the padding */
    float *target;   /* [2n] weight * y */
    float *inverse;  /* [2n] 1 / (weight + alpha); 1 / alpha on the padding */
    float *a, *b;    /* [2n] infinite on the padding */
    float *u;        /* [2n] the iterate, z + alpha x */
    float *work;     /* [2n] x, twisted */
    float *x, *z;    /* [2n] the solution at the last convergence check, `review` */
    double alpha;    /* the step size; 0 before the first run */
    double scale;    /* what the last input was divided by */
} pr_splitting;

/* Gaussian basis functions ("bumps"), centred at (first + m) * stride / phases. Bumps whose centres
 * have the same fractional part share a row of the table, so the table fits the first-level cache.
 * Neighbouring bumps are processed in groups, which share their loads. */
#define PR_BUMP_GROUP 4
typedef struct {
    int count;     /* a multiple of PR_BUMP_GROUP */
    int reach;     /* in samples */
    int width;     /* the length of a table row */
    double *table; /* [phases * width] */
    int *start;    /* [groups] the first sample under each group, a multiple of PR_PAD */
    int *span;     /* [groups] how many samples lie under each group, a multiple of PR_PAD */
    int *offset;   /* [count] each bump's index into the table at its group's first sample */
} pr_bumps;

/* I + B' D B keeps this many diagonals, the main one included. The smallest epsilon needs more. */
#define PR_USUAL_BAND 16
#define PR_WIDE_BAND 20

/* The state of the interior-point solver, with C = B B' + epsilon I. */
typedef struct {
    pr_bumps basis;    /* the m columns of B */
    pr_bumps products; /* the shapes that a product of two columns can have */
    int band;
    int padded;        /* n, the length rounded up to a multiple of PR_PAD */
    int sides;         /* how many sides have a finite bound; these come first in `side` */
    int bounds;        /* how many bounds are finite, on both sides together */
    double *overlap;   /* [band] the height of the product of columns that far apart */
    double *sums;      /* [2m + band] the inner product of d with each of `products` */
    double *lower;     /* [m band] L's rows up to the diagonal */
    double *upper;     /* [(band + m) (band + PR_PAD)] U's rows, after `band` empty ones */
    double *w, *dw;    /* [m] B' z and its step, which has `band` zeros at each end */
    double *y, *x, *z; /* [n] */
    double *dx, *g;    /* [n] the step of x, and the right-hand side */
    double *damp, *d;  /* [n] 1 / (1 + epsilon D), and D times that */
    struct pr_side {
        double sign;              /* 1 for the lower bound, -1 for the upper */
        double *on, *bound;       /* [n] 1 where finite, and the bound there */
        double *slack, *lambda;   /* [n] lambda is the Lagrange multiplier; slack * lambda goes to 0 */
        double *inverse;          /* [n] on / (slack * lambda) */
        double *dslack, *dlambda; /* [n] */
    } side[2];
} pr_interior;

struct pr_filter {
    const pr_backend *backend;
    pr_problem problem;
    union {
        pr_splitting splitting;
        pr_interior interior;
    };
};

/* The forward-backward state. Weights are rescaled by powers of two, recorded for each block. */
typedef struct {
    int length, margin, pitch;
    float *weight; /* [count pitch] a row for each bin, with a margin at both ends */
    int *forward_scale; /* [length / PR_RHYTHM_BLOCK] */
    /* The band of each row of the rhythm's `step`, and that of each column. */
    float follows[PR_MAX_INTERVAL][2 * PR_RHYTHM_SIDE + 1];
    float precedes[PR_MAX_INTERVAL][2 * PR_RHYTHM_SIDE + 1];
} pr_trellis;

struct pr_backend {
    const char *name;
    int lanes;
    /* Sets data to length * IDFT(gain * DFT(data)). In `data`, `lanes` real parts alternate with
     * their `lanes` imaginary parts. */
    void (*convolve)(const pr_conv *plan, const float *gain, float *data);
    void (*split)(pr_splitting *s, const pr_problem *problem, pr_result *result);
    void (*descend)(pr_interior *s, const pr_problem *problem, pr_result *result);
    double (*forward_backward)(const pr_trellis *s, const pr_rhythm *rhythm, const float *score,
                               float *posterior);
    void (*run_layer)(const pr_layer *layer, const float *in, int in_pitch, float *out, int out_pitch,
                      int count);
    /* Sets out[t] to the sum over the rows, and over i < taps, of filters[row][i] * in[row][t + i]. */
    void (*correlate)(const float *in, int pitch, const float *filters, int rows, int taps, float *out,
                      int count);
    /* Adds to out[i] the sum of weights[t] * signal[t + i] over the `count` listed times t. */
    void (*add_around)(const float *signal, const float *weights, const int *times, int count,
                       float *out, int width);
    void (*mix_shifts)(const float *table, const float *share, int rows, float base, float *out);
    void (*average_shifts)(const float *table, const float *weight, int rows, float *out);
    void (*tilt)(const float *shifts, const float *score, float precision, float pull, float unseen,
                 float *out);
};

/* The compiler's macros decide: a 32-bit system on a 64-bit kernel calls itself aarch64. */
#if defined(__SSE2__)
#define PR_X86 1
extern const pr_backend pr_backend_sse2, pr_backend_avx2;
#elif defined(__ARM_NEON)
#define PR_NEON 1
#elif defined(__arm__) && defined(__ARM_PCS_VFP) && defined(__linux__) && !defined(__clang__)
/* 32-bit Raspberry Pi OS targets CPUs without NEON, but mostly runs on CPUs that have it. */
#define PR_NEON 1
#define PR_NEON_OPTIONAL 1
#endif
extern const pr_backend pr_backend_neon, pr_backend_scalar;

/* Returns the smallest supported length from `least` up: 64 times powers of 2, 3 and 5. */
int pr_conv_length(int least);
/* Returns the DFT bin that gain[slot] multiplies. The transform leaves its bins out of order. */
int pr_conv_bin(const pr_conv *plan, int slot);
void pr_conv_layout(pr_conv *plan, pr_arena *arena, int length);
void pr_conv_fill(pr_conv *plan, const pr_backend *backend);

void pr_splitting_layout(pr_splitting *s, pr_arena *arena, const pr_problem *problem);
void pr_splitting_fill(pr_splitting *s, const pr_backend *backend, const pr_problem *problem);
void pr_splitting_run(pr_filter *filter, const double *y, const double *a, const double *b,
                      double scale, int shift, double *x, pr_result *result);
/* Copies out the last run's x and z, which are still divided by that run's `scale`. */
void pr_splitting_read(const pr_filter *filter, double *x, double *z);

void pr_interior_layout(pr_interior *s, pr_arena *arena, const pr_problem *problem);
void pr_interior_fill(pr_interior *s, const pr_problem *problem);
void pr_interior_run(pr_filter *filter, const pr_filter *rough, const double *y, const double *a,
                     const double *b, double scale, double *x, pr_result *result);

#endif
