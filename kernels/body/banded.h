/* Products with the bump basis B, and the banded system I + B' D B. */

#define EACH_BUMP(k) UNROLL for (int k = 0; k < PR_BUMP_GROUP; k++)

/* Sets out[m] to the inner product of bump m with `in`, whose padding must be 0. */
static void gather(const pr_bumps *bumps, const double *in, double *out)
{
    for (int m = 0; m < bumps->count; m += PR_BUMP_GROUP) {
        const double *bump[PR_BUMP_GROUP], *at = in + bumps->start[m / PR_BUMP_GROUP];
        vd sum[PR_BUMP_GROUP];
        EACH_BUMP(k) bump[k] = bumps->table + bumps->offset[m + k], sum[k] = vd_set(0);
        for (long i = 0, span = bumps->span[m / PR_BUMP_GROUP]; i < span; i += DLANES)
            EACH_BUMP(k) sum[k] += vd_load(bump[k] + i) * vd_load(at + i);
        EACH_BUMP(k) out[m + k] = vd_sum(sum[k]);
    }
}

/* Sets `out` to the product of B and `in`, and zeroes its padding. */
static void scatter(const pr_bumps *bumps, const double *in, double *out, int length)
{
    memset(out, 0, (size_t)pr_padded(length) * sizeof *out);
    for (int m = 0; m < bumps->count; m += PR_BUMP_GROUP) {
        const double *bump[PR_BUMP_GROUP];
        double *at = out + bumps->start[m / PR_BUMP_GROUP];
        vd height[PR_BUMP_GROUP];
        EACH_BUMP(k) bump[k] = bumps->table + bumps->offset[m + k], height[k] = vd_set(in[m + k]);
        for (long i = 0, span = bumps->span[m / PR_BUMP_GROUP]; i < span; i += DLANES) {
            vd sum = vd_load(at + i);
            EACH_BUMP(k) sum += height[k] * vd_load(bump[k] + i);
            vd_store(at + i, sum);
        }
    }
    memset(out + length, 0, (size_t)(pr_padded(length) - length) * sizeof *out);
}

/* `band` is a constant at every call below, so a column stays in registers. */
#define ALONG_BAND(i, first, end) _Pragma("GCC unroll 20") for (int i = first; i < end; i += DLANES)

/* Factors I + B' diag(d) B as L U. A column of `upper` holds the inverse of its pivot, then the rest
 * of U's row, then zeros, which let every loop run in whole vectors. */
INLINE void factorise_band(const pr_interior *s, int band)
{
    int count = s->basis.count, pitch = band + PR_PAD;
    double *column = s->upper + band * pitch, *row = s->lower;
    for (int m = 0; m < count; m++, column += pitch, row += band) {
        vd sum[PR_WIDE_BAND / DLANES];
        ALONG_BAND(i, 0, band) sum[i / DLANES] = vd_load(s->overlap + i) * vd_load(s->sums + 2 * m + i);
        _Pragma("GCC unroll 20") for (int back = band - 1; back > 0; back--) {
            const double *earlier = column - back * pitch;
            double share = row[band - back] = earlier[back] * earlier[0];
            ALONG_BAND(i, 0, band - back) sum[i / DLANES] -= share * vd_load(earlier + back + i);
        }
        ALONG_BAND(i, 0, band) vd_store(column + i, sum[i / DLANES]);
        /* The identity is added here. column[0] can be negative only through rounding. */
        column[0] = 1 / (1 + (column[0] > 0 ? column[0] : 0));
    }
}

/* Solves L U x = v in place; v has `band` zeros at each end. The nearest values are read singly, as a
 * vector load would stall on the stores just made. */
INLINE void substitute_band(const pr_interior *s, double *v, int band)
{
    int count = s->basis.count, pitch = band + PR_PAD;
    for (int m = 0; m < count; m++) {
        const double *row = s->lower + m * band, *before = v + m - band;
        vd far = vd_set(0);
        ALONG_BAND(i, 0, band - 2 * PR_PAD) far += vd_load(row + i) * vd_load(before + i);
        double sum = v[m] - vd_sum(far);
        UNROLL for (int i = band - 2 * PR_PAD; i < band; i++)
            sum -= row[i] * before[i];
        v[m] = sum;
    }
    for (int m = count - 1; m >= 0; m--) {
        const double *column = s->upper + (band + m) * pitch;
        vd far = vd_set(0);
        ALONG_BAND(i, 2 * PR_PAD, band) far += vd_load(column + i) * vd_load(v + m + i);
        double sum = v[m] - vd_sum(far);
        UNROLL for (int i = 2 * PR_PAD - 1; i > 0; i--)
            sum -= column[i] * v[m + i];
        v[m] = sum * column[0];
    }
}

static void factorise(const pr_interior *s)
{
    /* The product of two bumps is a bump at their midpoint. */
    gather(&s->products, s->d, s->sums);
    if (s->band == PR_USUAL_BAND)
        factorise_band(s, PR_USUAL_BAND);
    else
        factorise_band(s, PR_WIDE_BAND);
}

static void substitute(const pr_interior *s, double *v)
{
    if (s->band == PR_USUAL_BAND)
        substitute_band(s, v, PR_USUAL_BAND);
    else
        substitute_band(s, v, PR_WIDE_BAND);
}
