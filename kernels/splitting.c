/* Sets up the Douglas-Rachford iteration in body/splitting.h, and converts its input and output.
 *
 * C is embedded in a skew-circulant matrix of size 2n: a circulant whose wrapped entries change
 * sign. Folding a real signal into n complex values and twisting them turns the product with it
 * into a circular convolution of length n, half the cost of a plain circulant's. */
#include "internal.h"

/* Bounds are clamped to this size, which is never active on normalised data and avoids overflow. */
#define NO_BOUND 1e30

void pr_splitting_layout(pr_splitting *s, pr_arena *arena, const pr_problem *problem)
{
    int least = problem->length + (int)ceil(PR_PADDING_SIGMAS * problem->sigma);
    pr_conv_layout(&s->conv, arena, pr_conv_length((least + 1) / 2));
    size_t n = (size_t)s->conv.length;
    s->spectrum = pr_take(arena, n, sizeof(float));
    s->gain = pr_take(arena, n, sizeof(float));
    float **folded[] = {&s->twist, &s->target, &s->inverse, &s->a, &s->b,
                        &s->u, &s->work, &s->inside, &s->x, &s->z};
    /* The spare floats keep arrays that are read together out of the same cache sets. */
    for (size_t i = 0; i < sizeof folded / sizeof *folded; i++)
        *folded[i] = pr_take(arena, 2 * n + 80, sizeof(float));
}

/* Returns the index in a folded array of sample t, for t below 2n. */
static int folded_at(const pr_conv *conv, int t)
{
    int lanes = conv->backend->lanes, second = t >= conv->length;
    t -= second * conv->length;
    return 2 * t - (t & (lanes - 1)) + second * lanes;
}

/* Returns the spectrum of a sampled Gaussian as a sum of shifted Gaussians, so it is never negative. */
static double kernel_spectrum(double sigma, double omega)
{
    double sum = 0;
    for (int turn = -4; turn <= 5; turn++) {
        double reach = sigma * (omega - 2 * PR_PI * turn) / 2;
        sum += exp(-reach * reach);
    }
    return sigma * sqrt(PR_PI) * sum;
}

void pr_splitting_fill(pr_splitting *s, const pr_backend *backend, const pr_problem *problem)
{
    int n = s->conv.length;
    pr_conv_fill(&s->conv, backend);
    for (int t = 0; t < n; t++) {
        double omega = (4.0 * pr_conv_bin(&s->conv, t) - 1) * PR_PI / (2 * n);
        s->spectrum[t] = (float)(kernel_spectrum(problem->sigma, omega) + problem->epsilon);
        s->twist[folded_at(&s->conv, t)] = (float)cos(PR_PI * t / (2 * n));
        s->twist[folded_at(&s->conv, t + n)] = (float)sin(PR_PI * t / (2 * n));
    }
    for (int t = 0; t < 2 * n; t++) {
        int at = folded_at(&s->conv, t);
        s->inside[at] = t < problem->length;
        s->a[at] = (float)-NO_BOUND;
        s->b[at] = (float)NO_BOUND;
    }
}

/* Starts from the last solution, moved by `shift`. z is 0 where samples enter or leave the window. */
static void start_warm(pr_splitting *s, int length, int shift, double scale)
{
    int total = 2 * s->conv.length;
    float ratio = (float)(s->scale / scale);
    s->alpha = sqrt(s->alpha * PR_FIRST_ALPHA);
    for (int t = 0; t < total; t++) {
        int from = folded_at(&s->conv, (t + shift) % total);
        float x = t + shift < total ? s->x[from] : -s->x[from];
        float z = t + shift < length ? s->z[from] : 0;
        s->u[folded_at(&s->conv, t)] = ratio * (z + (float)s->alpha * x);
    }
}

void pr_splitting_run(pr_filter *filter, const double *y, const double *a, const double *b,
                      double scale, int shift, double *x, pr_result *result)
{
    pr_splitting *s = &filter->splitting;
    int length = filter->problem.length;
    double shrink = 1 / scale;
    /* If the data have shrunk tenfold, the last solution is a worse start than 0. */
    if (shift >= 0 && shift < length && s->alpha > 0 && s->scale * shrink < 10) {
        start_warm(s, length, shift, scale);
    } else {
        memset(s->u, 0, 2 * (size_t)s->conv.length * sizeof(float));
        s->alpha = PR_FIRST_ALPHA;
    }
    s->scale = scale;
    for (int t = 0; t < length; t++) {
        int at = folded_at(&s->conv, t);
        double low = a[t] * shrink, high = b[t] * shrink;
        s->target[at] = (float)(filter->problem.weight * (y[t] * shrink));
        s->a[at] = (float)(low > -NO_BOUND ? low : -NO_BOUND);
        s->b[at] = (float)(high < NO_BOUND ? high : NO_BOUND);
    }
    filter->backend->split(s, &filter->problem, result);
    for (int t = 0; t < length; t++)
        x[t] = scale * (double)s->x[folded_at(&s->conv, t)];
}

void pr_splitting_read(const pr_filter *filter, double *x, double *z)
{
    const pr_splitting *s = &filter->splitting;
    for (int t = 0; t < filter->problem.length; t++) {
        x[t] = (double)s->x[folded_at(&s->conv, t)];
        z[t] = (double)s->z[folded_at(&s->conv, t)];
    }
}
