/* A network's layer, correlation with templates, and interpolation. The references are in
 * pyradar/native/primitives.py. */
#include "internal.h"

/* Times with a weight are listed, and then added, in batches of this many. */
#define BATCH 256

void pr_layer_run(const pr_backend *backend, const pr_layer *layer, const float *in, int in_pitch,
                  float *out, int out_pitch, int count)
{
    backend->run_layer(layer, in, in_pitch, out, out_pitch, count);
}

void pr_correlate(const pr_backend *backend, const float *in, int pitch, const float *filters,
                  int parts, int groups, int rows, int taps, float *out, int count)
{
    for (int part = 0; part < parts; part++)
        for (int group = 0; group < groups; group++, filters += rows * taps)
            backend->correlate(in + group * rows * pitch + part * count, pitch, filters, rows, taps,
                               out + (group * parts + part) * count, count);
}

void pr_sum_around(const pr_backend *backend, const float *in, int pitch, const float *weights,
                   int parts, int rows, int width, float *out, int count)
{
    memset(out, 0, (size_t)(parts * rows * width) * sizeof *out);
    for (int part = 0; part < parts; part++, out += rows * width) {
        for (int t = part * count, end = t + count; t < end;) {
            int times[BATCH], listed = 0;
            for (; t < end && listed < BATCH; t++) {
                times[listed] = t;
                listed += weights[t] != 0;
            }
            for (int row = 0; row < rows; row++)
                backend->add_around(in + row * pitch, weights, times, listed, out + row * width, width);
        }
    }
}

void pr_interpolate(const float *table, int steps, int taps, const float *values, int length,
                    const double *at, float *out, int count)
{
    for (int k = 0; k < count; k++) {
        /* The comparisons are ordered so that a NaN position becomes 0. */
        double place = at[k] > 0 ? at[k] < length - taps ? at[k] : length - taps : 0;
        int whole = (int)place;
        const float *weights = table + taps * (int)((place - whole) * steps + 0.5);
        float sums[4] = {0};
        for (int i = 0; i < taps; i += 4)
            for (int lane = 0; lane < 4; lane++)
                sums[lane] += weights[i + lane] * values[whole + i + lane];
        out[k] = (sums[0] + sums[1]) + (sums[2] + sums[3]);
    }
}
