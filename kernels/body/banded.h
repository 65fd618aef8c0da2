/* Products with the bump basis B, and the banded system I + B' D B. */

/* out[m] = the bump's inner product with `in`, whose padding must be 0. */
static void gather(const pr_bumps *bumps, const double *in, double *out)
{
    for (int m = 0; m < bumps->count; m++) {
        const double *bump = bumps->table + bumps->offset[m], *at = in + bumps->start[m];
        int span = bumps->span[m], i = 0;
        /* Four sums, so that each addition need not wait for the one before. */
        vd sum[4] = {vd_set(0), vd_set(0), vd_set(0), vd_set(0)};
        for (; i + 4 * DLANES <= span; i += 4 * DLANES) {
            UNROLL for (int k = 0; k < 4; k++)
                sum[k] += vd_load(bump + i + k * DLANES) * vd_load(at + i + k * DLANES);
        }
        for (; i < span; i += DLANES)
            sum[0] += vd_load(bump + i) * vd_load(at + i);
        out[m] = vd_sum((sum[0] + sum[1]) + (sum[2] + sum[3]));
    }
}

/* out = B in, with its padding 0. */
static void scatter(const pr_bumps *bumps, const double *in, double *out, int length)
{
    memset(out, 0, (size_t)pr_padded(length) * sizeof *out);
    for (int m = 0; m < bumps->count; m++) {
        const double *bump = bumps->table + bumps->offset[m];
        double *at = out + bumps->start[m];
        vd height = vd_set(in[m]);
        int span = bumps->span[m];
        _Pragma("GCC unroll 4") for (int i = 0; i < span; i += DLANES)
            vd_store(at + i, vd_load(at + i) + height * vd_load(bump + i));
    }
    memset(out + length, 0, (size_t)(pr_padded(length) - length) * sizeof *out);
}

/* Factors I + B' diag(d) B as L diag(1 / r) L'. Column m holds r[m], then L's entries below the
 * diagonal, then zeros up to the pitch, which let every loop run in whole vectors. */
static void factorise(pr_interior *s)
{
    int count = s->basis.count, band = s->band, pitch = s->pitch;
    /* The product of two bumps is a bump at their midpoint. */
    gather(&s->products, s->d, s->sums);
    for (int m = 0; m < count; m++) {
        double *column = s->factor + (size_t)m * (size_t)pitch;
        for (int i = 0; i < band; i += DLANES)
            vd_store(column + i, vd_load(s->overlap + i) * vd_load(s->sums + 2 * m + i));
        for (int i = count - m; i < band; i++)
            column[i] = 0;
    }
    for (int m = 0; m < count; m++) {
        double *column = s->factor + (size_t)m * (size_t)pitch;
        /* The identity is added here. What it is added to is negative only by rounding. */
        double inverse = 1 / (1 + (column[0] > 0 ? column[0] : 0));
        for (int below = 1; below < band; below++) {
            double *target = column + below * pitch;
            vd share = vd_set(column[below] * inverse);
            for (int i = 0; i < band - below; i += DLANES)
                vd_store(target + i, vd_load(target + i) - share * vd_load(column + below + i));
        }
        for (int i = 0; i < band; i += DLANES)
            vd_store(column + i, vd_load(column + i) * vd_set(inverse));
        column[0] = inverse;
    }
}

/* Solves in place; v is 0 past its last value. Scalar, because each value is needed at once by
 * the next, and a vector load would stall on the store just made. */
static void substitute(const pr_interior *s, double *v)
{
    int count = s->basis.count, band = s->band, pitch = s->pitch;
    for (int m = 1; m < count; m++) {
        const double *row = s->factor + (size_t)m * (size_t)pitch;
        double sum[2] = {v[m], 0};
        int back = pr_min(band - 1, m);
        for (; back > 1; back -= 2) {
            sum[0] -= row[back - back * pitch] * v[m - back];
            sum[1] -= row[(back - 1) * (1 - pitch)] * v[m - back + 1];
        }
        v[m] = sum[0] + sum[1] - (back ? row[1 - pitch] * v[m - 1] : 0);
    }
    for (int m = count - 1; m >= 0; m--) {
        const double *column = s->factor + (size_t)m * (size_t)pitch;
        vd far = vd_set(0);
        for (int i = 2 * PR_PAD; i < band; i += DLANES)
            far += vd_load(column + i) * vd_load(v + m + i);
        double sum = column[0] * v[m] - vd_sum(far);
        UNROLL for (int i = 2 * PR_PAD - 1; i > 0; i--)
            sum -= column[i] * v[m + i];
        v[m] = sum;
    }
}
