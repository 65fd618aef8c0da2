/* Times the kernel's convolution against the same work by FFTW. Run by tools/benchmark_solvers.py.
 * For each length given it prints: length, our microseconds, FFTW's, the largest difference. */
#include <fftw3.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "internal.h"

enum { ROUNDS = 40, REPEATS = 500 };

static double now_us(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return 1e6 * (double)now.tv_sec + 1e-3 * (double)now.tv_nsec;
}

/* FFTW chooses its instructions at run time, so its product gets the same chance. */
#ifdef __x86_64__
__attribute__((target_clones("avx2", "default")))
#endif
static void multiply(float *restrict bins, const float *restrict gain, int count)
{
    for (int i = 0; i < count; i++)
        bins[i] *= gain[i];
}

static void compare(int n)
{
    size_t bytes = 2 * (size_t)n * sizeof(float);
    const pr_backend *backend = pr_backend_at(0);
    pr_conv plan;
    pr_arena measured = {0};
    pr_conv_layout(&plan, &measured, n);
    pr_conv_layout(&plan, &(pr_arena){aligned_alloc(PR_ALIGN, measured.used), 0}, n);
    pr_conv_fill(&plan, backend);
    float *ours = aligned_alloc(PR_ALIGN, bytes), *our_gain = aligned_alloc(PR_ALIGN, bytes);
    float *theirs = fftwf_malloc(bytes), *bins = fftwf_malloc(bytes), *gain = fftwf_malloc(bytes);
    fftwf_complex *in = (fftwf_complex *)theirs, *out = (fftwf_complex *)bins;
    fftwf_plan forward = fftwf_plan_dft_1d(n, in, out, FFTW_FORWARD, FFTW_MEASURE);
    fftwf_plan backward = fftwf_plan_dft_1d(n, out, in, FFTW_BACKWARD, FFTW_MEASURE);

    /* Gains of either sign and unit size, so that repeating neither overflows nor fades. */
    int lanes = backend->lanes;
    for (int i = 0; i < 2 * n; i++) {
        gain[i] = (i / 2 % 3 ? 1.0f : -1.0f) / (float)n;
        theirs[i] = ours[i / 2 * 2 - i / 2 % lanes + i % 2 * lanes] = sinf((float)(i * i));
    }
    for (int slot = 0; slot < n; slot++)
        our_gain[slot] = gain[2 * pr_conv_bin(&plan, slot)];

    double our_us = INFINITY, their_us = INFINITY, apart = 0;
    for (int round = 0; round <= ROUNDS; round++) {
        int repeats = round ? REPEATS : 1;
        double start = now_us();
        for (int k = 0; k < repeats; k++)
            backend->convolve(&plan, our_gain, ours);
        double middle = now_us();
        for (int k = 0; k < repeats; k++) {
            fftwf_execute(forward);
            multiply(bins, gain, 2 * n);
            fftwf_execute(backward);
        }
        their_us = fmin(their_us, (now_us() - middle) / repeats);
        our_us = fmin(our_us, (middle - start) / repeats);
        for (int i = 0; !round && i < 2 * n; i++) {
            float our = ours[i / 2 * 2 - i / 2 % lanes + i % 2 * lanes];
            apart = fmax(apart, (double)fabsf(our - theirs[i]));
        }
    }
    printf("%d %g %g %g\n", n, our_us, their_us, apart);
}

int main(int count, char **words)
{
    for (int i = 1; i < count; i++)
        compare(atoi(words[i]));
    return 0;
}
