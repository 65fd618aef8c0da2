/* Lays a beat's template along the signal, or sums the signal around the beats. */

static void correlate(const float *signal, const float *taps, int width, float *out, int count)
{
    vf sum[PARTS];
    if (count % BLOCK == 0) {
        for (int t = 0; t < count; t += BLOCK) {
            EACH_PART(k) sum[k] = vf_set(0);
            for (int i = 0; i < width; i++) EACH_PART(k)
                sum[k] = vf_madd(vf_set(taps[i]), vf_load(signal + t + i + k * LANES), sum[k]);
            EACH_PART(k) vf_store(out + t + k * LANES, sum[k]);
        }
        return;
    }
    for (int t = 0; t < count; t++) {
        EACH_PART(k) sum[k] = vf_set(0);
        for (int i = 0; i < width; i += BLOCK) EACH_PART(k)
            sum[k] = vf_madd(vf_load(taps + i + k * LANES), vf_load(signal + t + i + k * LANES),
                             sum[k]);
        for (int k = 1; k < PARTS; k++)
            sum[0] = vf_add(sum[0], sum[k]);
        out[t] = vf_sum(sum[0]);
    }
}
