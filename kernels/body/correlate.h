/* Sliding sums: the signal around the beats, and blurs. */

/* Enough sums to hide the wait for each. */
#define TILE 8

INLINE void add_around_tile(const float *signal, const float *weights, const int *times, int count,
                            float *out, int vectors)
{
    vf sum[TILE];
    UNROLL for (int k = 0; k < vectors; k++)
        sum[k] = vf_load(out + k * LANES);
    for (const int *t = times; t < times + count; t++) {
        UNROLL for (int k = 0; k < vectors; k++)
            sum[k] = vf_madd(vf_set(weights[*t]), vf_load(signal + *t + k * LANES), sum[k]);
    }
    UNROLL for (int k = 0; k < vectors; k++)
        vf_store(out + k * LANES, sum[k]);
}

static void add_around(const float *signal, const float *weights, const int *times, int count,
                       float *out, int width)
{
    int i = 0;
    for (; i + TILE * LANES <= width; i += TILE * LANES)
        add_around_tile(signal + i, weights, times, count, out + i, TILE);
    for (; i < width; i += 2 * LANES)
        add_around_tile(signal + i, weights, times, count, out + i, 2);
}

static void correlate_doubles(const double *signal, const double *taps, int width, double *out,
                              int count)
{
    for (int t = 0; t < count; t += TILE * DLANES) {
        vd sum[TILE];
        UNROLL for (int k = 0; k < TILE; k++)
            sum[k] = vd_set(0);
        for (int i = 0; i < width; i++) {
            UNROLL for (int k = 0; k < TILE; k++)
                sum[k] += taps[i] * vd_load(signal + t + i + k * DLANES);
        }
        UNROLL for (int k = 0; k < TILE; k++)
            vd_store(out + t + k * DLANES, sum[k]);
    }
}
