/* Sliding dot products: a template along the signal, the signal around the beats, and blurs. */

/* Enough sums to hide the wait for each. */
#define TILE 8

INLINE void correlate_tile(const float *signal, const float *taps, int width, float *out, int size)
{
    vf sum[TILE];
    UNROLL for (int k = 0; k < size; k++)
        sum[k] = vf_set(0);
    for (int i = 0; i < width; i++) {
        vf tap = vf_set(taps[i]);
        UNROLL for (int k = 0; k < size; k++)
            sum[k] = vf_madd(tap, vf_load(signal + i + k * LANES), sum[k]);
    }
    UNROLL for (int k = 0; k < size; k++)
        vf_store(out + k * LANES, sum[k]);
}

static void correlate(const float *signal, const float *taps, int width, float *out, int count)
{
    int t = 0;
    for (; t + TILE * LANES <= count; t += TILE * LANES)
        correlate_tile(signal + t, taps, width, out + t, TILE);
    for (; t + 4 * LANES <= count; t += 4 * LANES)
        correlate_tile(signal + t, taps, width, out + t, 4);
    for (; t < count; t += 2 * LANES)
        correlate_tile(signal + t, taps, width, out + t, 2);
}

static void sum_around(const float *signal, const float *weight, const int *ticks, int count, float *out)
{
    enum { WIDE = 10 };
    for (int first = 0; first < PR_SUMMED; first += WIDE * LANES) {
        vf sum[WIDE];
        _Pragma("GCC unroll 10") for (int k = 0; k < WIDE; k++)
            sum[k] = vf_set(0);
        for (const int *t = ticks; t < ticks + count; t++) {
            _Pragma("GCC unroll 10") for (int k = 0; k < WIDE; k++)
                sum[k] = vf_madd(vf_set(weight[*t]), vf_load(signal + *t + first + k * LANES), sum[k]);
        }
        _Pragma("GCC unroll 10") for (int k = 0; k < WIDE; k++)
            vf_store(out + first + k * LANES, sum[k]);
    }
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
