/* Operations on rows with a value for each possible shift of one beat, padded to PR_SHIFT_PITCH. */

#define EACH_SHIFT(at) for (int at = 0; at < PR_SHIFT_PITCH; at += LANES)

/* Sets out to base + the sum of share[row] * table[row]. */
static void mix_shifts(const float *table, const float *share, int rows, float base, float *out)
{
    vf sum[PR_SHIFT_PITCH / LANES];
    EACH_SHIFT(at) sum[at / LANES] = vf_set(base);
    for (int row = 0; row < rows; row++, table += PR_SHIFT_PITCH)
        EACH_SHIFT(at) sum[at / LANES] = vf_madd(vf_set(share[row]), vf_load(table + at), sum[at / LANES]);
    EACH_SHIFT(at) vf_store(out + at, sum[at / LANES]);
}

/* Sets out[row] to the dot product of `weight` and table[row]. */
static void average_shifts(const float *table, const float *weight, int rows, float *out)
{
    for (int row = 0; row < rows; row++, table += PR_SHIFT_PITCH) {
        vf sum = vf_set(0);
        EACH_SHIFT(at) sum = vf_madd(vf_load(weight + at), vf_load(table + at), sum);
        out[row] = vf_sum(sum);
    }
}

/* Writes the tilted distribution: a beat's likelihood, seen or not, times a Gaussian whose mean is
 * pull / precision. The result is scaled so that its largest term is about 1. `shifts` has rows of 1,
 * the shift and its square, with 0 on the padding. */
static void tilt(const float *shifts, const float *score, float precision, float pull, float unseen,
                 float *out)
{
    vf top = vf_set(-1e30f);
    EACH_SHIFT(at) {
        vf prior = vf_mul(vf_sub(vf_load(shifts + at), vf_set(1)), vf_set(1e30f));
        prior = vf_madd(vf_load(shifts + PR_SHIFT_PITCH + at), vf_set(pull), prior);
        prior = vf_msub(vf_load(shifts + 2 * PR_SHIFT_PITCH + at), vf_set(precision / 2), prior);
        top = vf_max(top, vf_add(prior, vf_max(vf_load(score + at), vf_set(0))));
        vf_store(out + at, prior);
    }
    top = vf_set(vf_top(top));
    EACH_SHIFT(at) {
        vf prior = vf_sub(vf_load(out + at), top);
        vf seen = vf_mul(vf_exp(vf_add(prior, vf_load(score + at))), vf_set(1 - unseen));
        vf_store(out + at, vf_madd(vf_exp(prior), vf_set(unseen), seen));
    }
}
