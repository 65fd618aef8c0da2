/* The kernels against plain double-precision definitions, on every back end this CPU can run.
 * Blocks have exactly the stated size, so that the sanitizers see any overrun.
 * `python -m tools.check_kernels` builds and runs this. */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "timing.h"

#define PI 3.14159265358979323846
#define LONGEST 400

static int passed, failed;

static void check(const pr_backend *backend, const char *what, int size, double error, double limit)
{
    if (error <= limit) {
        passed++;
        return;
    }
    failed++;
    printf("%s: %s at size %d: %g exceeds %g\n", pr_backend_name(backend), what, size, error, limit);
}

/* From -1 to 1, and the same on every machine. */
static double noise(void)
{
    static uint32_t state = 1;
    state = state * 1664525u + 1013904223u;
    return state / 2147483648.0 - 1;
}

static void *block(size_t size)
{
    void *memory;
    if (posix_memalign(&memory, PR_ALIGN, size))
        exit(2);
    return memset(memory, 0xA5, size);
}

static double rms_apart(const double *a, const double *b, int count)
{
    double sum = 0;
    for (int i = 0; i < count; i++)
        sum += (a[i] - b[i]) * (a[i] - b[i]);
    return sqrt(sum / count);
}

/* Each of a few tones must come out multiplied by the gain of its own bin. */
static void test_convolution(const pr_backend *backend, int n)
{
    int lanes = backend->lanes;
    pr_conv plan;
    pr_arena measured = {0};
    pr_conv_layout(&plan, &measured, n);
    pr_arena arena = {block(measured.used), 0};
    pr_conv_layout(&plan, &arena, n);
    pr_conv_fill(&plan, backend);
    float *gain = block((size_t)n * sizeof *gain), *data = block(2 * (size_t)n * sizeof *data);
    double *wanted = calloc(2 * (size_t)n, sizeof *wanted), worst = 0;
    for (int slot = 0; slot < n; slot++)
        gain[slot] = (float)(cos(pr_conv_bin(&plan, slot)) / n);
    memset(data, 0, 2 * (size_t)n * sizeof *data);
    for (int tone = 0; tone < 12; tone++) {
        int bin = (int)((noise() + 1) / 2 * n);
        double turn = 3 * noise();
        for (int t = 0; t < n; t++)
            for (int part = 0; part < 2; part++) {
                int at = 2 * t - t % lanes + part * lanes;
                double value = cos(2 * PI * bin * t / n + turn - part * PI / 2);
                data[at] += (float)value;
                wanted[at] += cos(bin) * value;
            }
    }
    backend->convolve(&plan, gain, data);
    for (int i = 0; i < 2 * n; i++)
        if (!(fabs((double)data[i] - wanted[i]) <= worst))
            worst = fabs((double)data[i] - wanted[i]);
    check(backend, "convolution", n, worst, 1e-5);
    free(arena.base), free(gain), free(data), free(wanted);
}

static pr_result solve(const pr_backend *backend, pr_problem problem, const double *y,
                       const double *a, const double *b, int shift, double *x)
{
    pr_result result;
    pr_filter *filter = pr_filter_init(block(pr_filter_size(&problem)), backend, &problem);
    pr_filter_run(filter, y, a, b, -1, x, &result);
    if (shift >= 0)
        pr_filter_run(filter, y, a, b, shift, x, &result);
    free(filter);
    return result;
}

/* A problem built from its answer: choose z, set x = C z, and then the y and the bounds for which
 * those two meet the optimality condition. */
static void test_filter(const pr_backend *backend, int n, double sigma, double epsilon)
{
    const double weight = 0.3;
    double z[LONGEST], x[LONGEST], y[LONGEST], a[LONGEST], b[LONGEST], found[LONGEST];
    for (int i = 0; i < n; i++)
        z[i] = 0.1 * noise();
    for (int i = 0; i < n; i++) {
        x[i] = epsilon * z[i];
        for (int j = 0; j < n; j++)
            x[i] += exp(-(i - j) * (i - j) / (sigma * sigma)) * z[j];
        double push = i % 7 == 0 ? 0.5 : i % 11 == 0 ? -0.5 : 0;
        y[i] = x[i] + z[i] / weight + push;
        a[i] = push < 0 ? x[i] : i % 3 ? x[i] - 0.3 : -HUGE_VAL;
        b[i] = push > 0 ? x[i] : i % 5 ? x[i] + 0.3 : HUGE_VAL;
    }
    pr_problem fft = {PR_FFT, n, sigma, weight, epsilon, 3e-4, 6000, INFINITY};
    pr_problem exact = {PR_EXACT, n, sigma, weight, epsilon, 1e-7, 80, INFINITY};
    pr_result result = solve(backend, exact, y, a, b, -1, found);
    check(backend, "exact solver", n, rms_apart(found, x, n) + !result.converged, 1e-6);
    result = solve(backend, fft, y, a, b, -1, found);
    check(backend, "FFT solver", n, rms_apart(found, x, n) + !result.converged, 1e-3);
    solve(backend, fft, y, a, b, n / 4, found);
    check(backend, "FFT solver from a wrong warm start", n, rms_apart(found, x, n), 1e-3);
    fft.tolerance = 0, fft.max_iterations = 48;
    result = solve(backend, fft, y, a, b, -1, found);
    check(backend, "the cap", n, abs(result.iterations - 48) + result.converged, 0);

    pr_filter *rough = pr_filter_init(block(pr_filter_size(&fft)), backend, &fft);
    pr_filter *fine = pr_filter_init(block(pr_filter_size(&exact)), backend, &exact);
    pr_filter_run(rough, y, a, b, -1, found, &result);
    pr_filter_polish(fine, rough, y, a, b, found, &result);
    check(backend, "the polish", n, rms_apart(found, x, n) + !result.converged, 1e-6);
    free(rough), free(fine);
}

enum { COUNT = 9, TICKS = 160 };
static const int EDGES[COUNT + 1] = {17, 18, 19, 21, 23, 26, 29, 33, 37, 38};

/* Interval by interval, with no use of the bins but to look up their weights. */
static double total_weight(const pr_rhythm *r, const float *evidence, int without)
{
    static double weight[TICKS][COUNT];
    double total = 0;
    for (int t = 0; t < TICKS; t++)
        for (int j = 0; j < COUNT; j++) {
            double sum = 0;
            for (int i = 0; i < COUNT; i++)
                for (int last = EDGES[i]; last < EDGES[i + 1]; last++)
                    sum += (t < last ? (double)r->start[i] : weight[t - last][i])
                           * (double)(r->step[j * COUNT + i] + r->jump[j]);
            weight[t][j] = t == without ? 0 : sum * (double)evidence[t];
            for (int next = EDGES[j]; next < EDGES[j + 1]; next++)
                total += t + next >= TICKS ? weight[t][j] : 0;
        }
    return total;
}

/* The posterior of a beat at t is the share of the weight that is lost by forbidding it. */
static void test_rhythm(const pr_backend *backend, double low, double high)
{
    float step[COUNT * COUNT], jump[COUNT], start[COUNT], score[TICKS], evidence[TICKS], posterior[TICKS];
    for (int j = 0; j < COUNT; j++) {
        jump[j] = start[j] = (float)(0.002 + 0.001 * noise());
        for (int i = 0; i < COUNT; i++)
            step[j * COUNT + i] = abs(i - j) <= PR_RHYTHM_SIDE ? (float)(0.15 + 0.1 * noise()) : 0;
    }
    for (int t = 0; t < TICKS; t++) {
        score[t] = (float)(low + (high - low) * (noise() + 1) / 2);
        evidence[t] = 0.05f + 0.95f * expf(score[t]);
    }
    pr_rhythm rhythm = {COUNT, EDGES, step, jump, start, 0.05f};
    void *scratch = block(pr_rhythm_size(TICKS, COUNT, EDGES[COUNT] - 1));
    double found = pr_rhythm_run(scratch, backend, &rhythm, score, TICKS, posterior);
    double total = total_weight(&rhythm, evidence, -1), error = 0;
    check(backend, "the rhythm's total", TICKS, fabs(found - log(total)), 1e-4);
    for (int t = 0; t < TICKS; t += 3)
        error += fabs((double)posterior[t] - (1 - total_weight(&rhythm, evidence, t) / total));
    check(backend, "the posterior of a beat", TICKS, error, 1e-4);
    free(scratch);
}

/* Exactly as large as asked for, so that the sanitizer sees a read past the end. */
static float *noises(int count)
{
    float *values = malloc((size_t)count * sizeof *values);
    for (int i = 0; i < count; i++)
        values[i] = (float)noise();
    return values;
}

static void test_layer(const pr_backend *backend, int inputs, int outputs, int taps, int dilation, int count)
{
    int pitch = count + (taps - 1) * dilation, is_residual = inputs == outputs;
    float *in = noises(inputs * pitch), *weights = noises(outputs * inputs * taps);
    float *biases = noises(outputs), *out = noises(outputs * count);
    pr_layer layer = {inputs, outputs, taps, dilation, 0.1f, is_residual, weights, biases};
    pr_layer_run(backend, &layer, in, pitch, out, count, count);
    double error = 0;
    for (int o = 0; o < outputs; o++)
        for (int t = 0; t < count; t++) {
            float sum = biases[o];
            for (int i = 0; i < inputs * taps; i++)
                sum += weights[o * inputs * taps + i] * in[i / taps * pitch + t + i % taps * dilation];
            sum = (sum < 0 ? 0.1f * sum : sum) + (is_residual ? in[o * pitch + t + taps / 2 * dilation] : 0);
            error = fmax(error, fabs((double)(sum - out[o * count + t])));
        }
    check(backend, "a network's layer", count, error, 1e-4);
    free(in), free(weights), free(biases), free(out);
}

static void test_correlation(const pr_backend *backend, int taps, int count)
{
    enum { PARTS = 3, GROUPS = 2, ROWS = 3 };
    int pitch = PARTS * count + taps - 1;
    float *in = noises(GROUPS * ROWS * pitch), *filters = noises(PARTS * GROUPS * ROWS * taps);
    float *out = noises(GROUPS * PARTS * count);
    pr_correlate(backend, in, pitch, filters, PARTS, GROUPS, ROWS, taps, out, count);
    double error = 0;
    for (int group = 0; group < GROUPS; group++)
        for (int t = 0; t < PARTS * count; t++) {
            const float *own = filters + (t / count * GROUPS + group) * ROWS * taps;
            float sum = 0;
            for (int i = 0; i < ROWS * taps; i++)
                sum += own[i] * in[(group * ROWS + i / taps) * pitch + t + i % taps];
            error = fmax(error, fabs((double)(sum - out[group * PARTS * count + t])));
        }
    check(backend, "correlation", count, error, 1e-4);
    free(in), free(filters), free(out);
}

static void test_sum_around(const pr_backend *backend, int width, int count)
{
    enum { PARTS = 2, ROWS = 3 };
    int pitch = PARTS * count + width - 1;
    float *in = noises(ROWS * pitch), *weights = noises(PARTS * count), *out = noises(PARTS * ROWS * width);
    for (int t = 0; t < PARTS * count; t += 3)
        weights[t] = 0;
    pr_sum_around(backend, in, pitch, weights, PARTS, ROWS, width, out, count);
    double error = 0;
    for (int k = 0; k < PARTS * ROWS * width; k++) {
        int part = k / width / ROWS, row = k / width % ROWS;
        float sum = 0;
        for (int t = part * count; t < (part + 1) * count; t++)
            sum += weights[t] * in[row * pitch + t + k % width];
        error = fmax(error, fabs((double)(sum - out[k])));
    }
    check(backend, "the sum around the beats", count, error, 1e-3);
    free(in), free(weights), free(out);
}

/* Straight lines between the first two taps, also at places that lie outside the values. */
static void test_interpolation(const pr_backend *backend)
{
    float table[] = {1, 0, 0, 0, 0.5f, 0.5f, 0, 0, 0, 1, 0, 0}, *values = noises(6), out[4];
    double at[] = {1.5, -3, 99, NAN};
    pr_interpolate(table, 2, 4, values, 6, at, out, 4);
    float error = fabsf(out[0] - (values[1] + values[2]) / 2) + fabsf(out[1] - values[0])
                  + fabsf(out[2] - values[2]) + fabsf(out[3] - values[0]);
    check(backend, "interpolation", 4, (double)error, 1e-6);
    free(values);
}

/* Solving for every unit vector gives the whole inverse, which A must undo. */
static void test_band(const pr_backend *backend, int count)
{
    enum { WIDTH = 7, MOST = 20 };
    double a[MOST * WIDTH], band[MOST * WIDTH], inverse[MOST * MOST], error = 0;
    for (int i = 0; i < count * WIDTH; i++)
        band[i] = a[i] = i % WIDTH ? noise() : 2 * WIDTH;
    for (int i = 0; i < count * count; i++)
        inverse[i] = i / count == i % count;
    pr_band_solve(band, count, WIDTH, inverse, count);
    for (int i = 0; i < count; i++)
        for (int j = 0; j < count; j++) {
            double sum = 0;
            for (int k = 0; k < count; k++)
                if (abs(i - k) < WIDTH)
                    sum += a[(i < k ? i : k) * WIDTH + abs(i - k)] * inverse[j * count + k];
            error += fabs(sum - (i == j));
            if (j >= i && j - i < WIDTH)
                error += fabs(band[i * WIDTH + j - i] - inverse[j * count + i]);
        }
    check(backend, "the band's inverse", count, error, 1e-12);
}

/* Beats come 15 ms early and late by turns, and all are found on the second. tests/native/ holds
 * the timing to its reference; here it runs under the sanitizers and on ARM. */
static void test_timing(const pr_backend *backend, int rate_hz)
{
    enum { BEATS = 40 };
    int bins = (int)(0.45 * rate_hz);
    double bin_hz = rate_hz / (2.0 * bins + 1), error = 0;
    float *tables = block((size_t)(3 + 2 * bins) * PR_SHIFT_PITCH * sizeof *tables);
    float *turns = tables + 3 * PR_SHIFT_PITCH;
    size_t size = (size_t)(2 * BEATS * bins) * sizeof(double);
    double *bands = block((size_t)(bins * bins) * sizeof *bands), *excerpts = block(size), *aligned = block(size);
    double found_s[BEATS], ones[BEATS], breath[2 * BEATS] = {0}, messages[3 * BEATS] = {0}, timed[3 * BEATS];
    for (int k = 0; k < PR_SHIFT_PITCH; k++) {
        double shift_s = (k - 40) * 0.002, on = k <= 80;
        for (int row = 0; row < 3; row++)
            tables[row * PR_SHIFT_PITCH + k] = (float)(on * pow(shift_s, row));
        for (int row = 0; row < 2 * bins; row++) {
            double angle = 2 * PI * shift_s * (row / 2 + 1) * bin_hz;
            turns[row * PR_SHIFT_PITCH + k] = (float)(on * (row % 2 ? sin(angle) : cos(angle)));
        }
    }
    for (int i = 0; i < bins * bins; i++)
        bands[i] = i / bins == i % bins;
    for (int k = 0; k < BEATS; k++) {
        found_s[k] = k + 1, ones[k] = messages[3 * k + 2] = 1;
        for (int row = 0, at = 2 * k * bins; row < 2 * bins; row++, at++) {
            double hz = (row / 2 + 1) * bin_hz, angle = 2 * PI * hz * 0.015 * cos(PI * k);
            double bump = exp(-pow(PI * 0.06 * hz, 2)) * (row % 2 ? sin(angle) : cos(angle));
            aligned[at] = excerpts[at] = bump + 0.004 * noise();
        }
    }
    pr_template_tuning template = {.least_noise = 0.02, .temper = 0.9, .unseen = 0.05,
                                   .most_disagreement = 9, .agreeing_beats = 8};
    pr_interval_tuning intervals = {.found_s = 0.04, .freedom = 5, .innovation_s = 0.02,
                                    .arrhythmia_s = 0.02, .ridge = 4, .damping = 0.7};
    pr_timing p = {backend, &template, &intervals, rate_hz, 1, bins, tables, turns, bands,
                   {[PR_INTERVAL_ORDER] = 1}, 4e-4, {0, 0}};
    pr_beats beats = {BEATS, found_s, ones, ones, ones, breath, excerpts, aligned, messages};
    void *scratch = block(pr_timing_size(BEATS, bins));
    for (int pass = 0; pass < 8; pass++)
        pr_time_beats(scratch, &p, &beats, timed);
    for (int k = 1; k < BEATS; k++)
        error = fmax(error, fabs(timed[3 * k] - timed[3 * k - 3] - 1 + 0.03 * cos(PI * k)));
    check(backend, "the intervals", rate_hz, error, 0.004);
    free(scratch), free(tables), free(bands), free(excerpts), free(aligned);
}

int main(void)
{
    const pr_backend *backend;
    for (int rank = 0; (backend = pr_backend_at(rank)); rank++) {
        printf("back end: %s\n", pr_backend_name(backend));
        for (int n = 64; n <= 2048; n = pr_conv_length(n + 1))
            test_convolution(backend, n);
        test_filter(backend, 1, 3, 1e-6);
        test_filter(backend, 37, 0.5, 1e-6);
        test_filter(backend, 50, 90, 1e-6);
        test_filter(backend, 203, 8, 1e-6);
        test_filter(backend, LONGEST, 14.4, 1e-6);
        test_filter(backend, 101, 5, 1e-10);
        test_layer(backend, 5, 7, 3, 11, 80);
        test_layer(backend, 24, 24, 3, 2, 16);
        test_layer(backend, 9, 1, 1, 1, 144);
        test_sum_around(backend, 144, 500);
        test_sum_around(backend, 16, 7);
        test_interpolation(backend);
        test_correlation(backend, 7, 112);
        test_correlation(backend, 48, 16);
        test_timing(backend, 20);
        test_timing(backend, 135);
        test_band(backend, 3);
        test_band(backend, 20);
        test_rhythm(backend, -2, 2);
        test_rhythm(backend, -9, 20);
        test_rhythm(backend, -9, -7);
    }
    printf("%d passed, %d failed\n", passed, failed);
    return failed != 0;
}
