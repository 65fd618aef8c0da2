/* Sliding sums: matched filters, and the sum of the signal around the beats. */

/* This many accumulators stay in registers, which is enough to hide the latency of a multiply-add. */
#define TILE 9
/* This many taps, a whole vector apart, share each load of the signal. */
#define SHARED_TAPS 4
#define UNROLL_TILE _Pragma("GCC unroll 12")

INLINE void add_taps(const float *signal, const float *filter, int taps, vf *sum, int vectors)
{
    vf weight[SHARED_TAPS];
    UNROLL_TILE for (int k = 0; k < taps; k++)
        weight[k] = vf_set(filter[k * LANES]);
    UNROLL_TILE for (int at = 0; at < vectors + taps - 1; at++) {
        vf value = vf_load(signal + at * LANES);
        UNROLL_TILE for (int k = 0; k < taps; k++)
            if (at >= k && at - k < vectors)
                sum[at - k] = vf_madd(weight[k], value, sum[at - k]);
    }
}

INLINE void correlate_tile(const float *in, int pitch, const float *filters, int rows, int taps,
                           float *out, int vectors)
{
    vf sum[TILE];
    UNROLL_TILE for (int k = 0; k < vectors; k++)
        sum[k] = vf_set(0);
    for (int row = 0; row < rows; row++, in += pitch, filters += taps)
        for (int lane = 0; lane < LANES; lane++) {
            int tap = lane;
            for (; tap + (SHARED_TAPS - 1) * LANES < taps; tap += SHARED_TAPS * LANES)
                add_taps(in + tap, filters + tap, SHARED_TAPS, sum, vectors);
            if (tap + (SHARED_TAPS - 2) * LANES < taps)
                add_taps(in + tap, filters + tap, SHARED_TAPS - 1, sum, vectors);
            else
                for (; tap < taps; tap += LANES)
                    add_taps(in + tap, filters + tap, 1, sum, vectors);
        }
    UNROLL_TILE for (int k = 0; k < vectors; k++)
        vf_store(out + k * LANES, sum[k]);
}

static void correlate(const float *in, int pitch, const float *filters, int rows, int taps, float *out,
                      int count)
{
    if (count < TILE * LANES) {
        for (int t = 0; t < count; t += 2 * LANES)
            correlate_tile(in + t, pitch, filters, rows, taps, out + t, 2);
        return;
    }
    for (int next = 0; next < count; next += TILE * LANES) {
        /* The last tile overlaps the one before it. */
        int t = pr_min(next, count - TILE * LANES);
        correlate_tile(in + t, pitch, filters, rows, taps, out + t, TILE);
    }
}

INLINE void add_around_tile(const float *signal, const float *weights, const int *times, int count,
                            float *out, int vectors)
{
    vf sum[TILE];
    UNROLL_TILE for (int k = 0; k < vectors; k++)
        sum[k] = vf_load(out + k * LANES);
    for (const int *t = times; t < times + count; t++) {
        UNROLL_TILE for (int k = 0; k < vectors; k++)
            sum[k] = vf_madd(vf_set(weights[*t]), vf_load(signal + *t + k * LANES), sum[k]);
    }
    UNROLL_TILE for (int k = 0; k < vectors; k++)
        vf_store(out + k * LANES, sum[k]);
}

static void add_around(const float *signal, const float *weights, const int *times, int count,
                       float *out, int width)
{
    int i = 0;
    for (; i + TILE * LANES <= width; i += TILE * LANES)
        add_around_tile(signal + i, weights, times, count, out + i, TILE);
    for (; i < width; i += LANES)
        add_around_tile(signal + i, weights, times, count, out + i, 1);
}
