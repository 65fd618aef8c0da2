/* Circular convolution. The forward transform decimates in frequency and the inverse in time, so
 * the bins are multiplied in digit-reversed order and never sorted. */

typedef struct {
    vf re, im;
} vc;

#define VC (2 * LANES) /* floats in a stored vc */

INLINE vc vc_load(const float *p) { return (vc){vf_load(p), vf_load(p + LANES)}; }
INLINE vc vc_add(vc a, vc b) { return (vc){vf_add(a.re, b.re), vf_add(a.im, b.im)}; }
INLINE vc vc_sub(vc a, vc b) { return (vc){vf_sub(a.re, b.re), vf_sub(a.im, b.im)}; }
/* These two return a + ib and a - ib. */
INLINE vc vc_add_i(vc a, vc b) { return (vc){vf_sub(a.re, b.im), vf_add(a.im, b.re)}; }
INLINE vc vc_sub_i(vc a, vc b) { return (vc){vf_add(a.re, b.im), vf_sub(a.im, b.re)}; }
INLINE vc vc_scale(vc a, vf k) { return (vc){vf_mul(a.re, k), vf_mul(a.im, k)}; }
/* Swapping the parts before and after a forward transform or a product inverts or conjugates it,
 * and costs nothing while the parts are in separate registers. */
INLINE vc vc_swap(vc a) { return (vc){a.im, a.re}; }

INLINE void vc_store(float *p, vc a)
{
    vf_store(p, a.re);
    vf_store(p + LANES, a.im);
}

/* Returns c + k a. */
INLINE vc vc_madd(vc a, float k, vc c)
{
    return (vc){vf_madd(a.re, vf_set(k), c.re), vf_madd(a.im, vf_set(k), c.im)};
}

INLINE vc vc_mul(vc a, vc w)
{
    return (vc){vf_msub(a.im, w.im, vf_mul(a.re, w.re)), vf_madd(a.re, w.im, vf_mul(a.im, w.re))};
}

INLINE vc vc_mul_conj(vc a, vc w) { return vc_swap(vc_mul(vc_swap(a), w)); }

INLINE void dft2(vc *v)
{
    vc sum = vc_add(v[0], v[1]);
    v[1] = vc_sub(v[0], v[1]);
    v[0] = sum;
}

INLINE void dft3(vc *v)
{
    vc sum = vc_add(v[1], v[2]), middle = vc_madd(sum, -0.5f, v[0]);
    vc turn = vc_scale(vc_sub(v[1], v[2]), vf_set(0.866025404f));
    v[0] = vc_add(v[0], sum);
    v[1] = vc_sub_i(middle, turn);
    v[2] = vc_add_i(middle, turn);
}

INLINE void dft4(vc *v)
{
    vc sum02 = vc_add(v[0], v[2]), gap02 = vc_sub(v[0], v[2]);
    vc sum13 = vc_add(v[1], v[3]), gap13 = vc_sub(v[1], v[3]);
    v[0] = vc_add(sum02, sum13);
    v[1] = vc_sub_i(gap02, gap13);
    v[2] = vc_sub(sum02, sum13);
    v[3] = vc_add_i(gap02, gap13);
}

INLINE void dft5(vc *v)
{
    const float cos1 = 0.309016994f, cos2 = -0.809016994f, sin1 = 0.951056516f, sin2 = 0.587785252f;
    vc sum14 = vc_add(v[1], v[4]), gap14 = vc_sub(v[1], v[4]);
    vc sum23 = vc_add(v[2], v[3]), gap23 = vc_sub(v[2], v[3]);
    vc even1 = vc_madd(sum23, cos2, vc_madd(sum14, cos1, v[0]));
    vc even2 = vc_madd(sum23, cos1, vc_madd(sum14, cos2, v[0]));
    vc odd1 = vc_madd(gap23, sin2, vc_scale(gap14, vf_set(sin1)));
    vc odd2 = vc_madd(gap23, -sin1, vc_scale(gap14, vf_set(sin2)));
    v[0] = vc_add(v[0], vc_add(sum14, sum23));
    v[1] = vc_sub_i(even1, odd1);
    v[2] = vc_sub_i(even2, odd2);
    v[3] = vc_add_i(even2, odd2);
    v[4] = vc_add_i(even1, odd1);
}

INLINE void dft8(vc *v)
{
    const float root = 0.707106781f;
    vc even[4] = {v[0], v[2], v[4], v[6]}, odd[4] = {v[1], v[3], v[5], v[7]};
    dft4(even);
    dft4(odd);
    vc turn1 = vc_sub_i(odd[1], odd[1]), turn3 = vc_add_i(odd[3], odd[3]);
    v[0] = vc_add(even[0], odd[0]);
    v[1] = vc_madd(turn1, root, even[1]);
    v[2] = vc_sub_i(even[2], odd[2]);
    v[3] = vc_madd(turn3, -root, even[3]);
    v[4] = vc_sub(even[0], odd[0]);
    v[5] = vc_madd(turn1, -root, even[1]);
    v[6] = vc_add_i(even[2], odd[2]);
    v[7] = vc_madd(turn3, root, even[3]);
}

/* Transforms v in place. `radix` is a constant at every call, so only one branch is compiled. */
INLINE void dft(vc *v, int radix)
{
    if (radix == 2) dft2(v);
    if (radix == 3) dft3(v);
    if (radix == 4) dft4(v);
    if (radix == 5) dft5(v);
    if (radix == 8) dft8(v);
}

/* Applies one butterfly in place. `twiddle` is NULL where all the factors are 1. */
INLINE void butterfly(float *at, size_t stride, const float *twiddle, int radix, int inverse)
{
    vc v[8];
    UNROLL for (int r = 0; r < radix; r++)
        v[r] = inverse ? vc_swap(vc_load(at + (size_t)r * stride))
                       : vc_load(at + (size_t)r * stride);
    if (!inverse) dft(v, radix);
    if (twiddle) {
        UNROLL for (int r = 1; r < radix; r++)
            v[r] = vc_mul(v[r], (vc){vf_set(twiddle[2 * r - 2]), vf_set(twiddle[2 * r - 1])});
    }
    if (inverse) dft(v, radix);
    UNROLL for (int r = 0; r < radix; r++)
        vc_store(at + (size_t)r * stride, inverse ? vc_swap(v[r]) : v[r]);
}

/* Splits every group of radix * span vectors into `radix` groups of `span`, or does the inverse. */
INLINE void pass_of(float *data, int vectors, int span, const float *twiddle, int radix,
                    int inverse)
{
    size_t stride = (size_t)span * VC;
    float *end = data + (size_t)vectors * VC;
    for (float *group = data; group < end; group += (size_t)radix * stride) {
        butterfly(group, stride, NULL, radix, inverse);
        for (int j = 1; j < span; j++)
            butterfly(group + j * VC, stride, twiddle + 2 * (radix - 1) * j, radix, inverse);
    }
}

INLINE void pass(float *data, int vectors, int span, const float *twiddle, int radix, int inverse)
{
    switch (radix) {
    case 2: pass_of(data, vectors, span, twiddle, 2, inverse); break;
    case 3: pass_of(data, vectors, span, twiddle, 3, inverse); break;
    case 4: pass_of(data, vectors, span, twiddle, 4, inverse); break;
    case 5: pass_of(data, vectors, span, twiddle, 5, inverse); break;
    default: pass_of(data, vectors, span, twiddle, 8, inverse); break;
    }
}

INLINE void transpose(vc *v)
{
    vf re[LANES], im[LANES];
    UNROLL for (int i = 0; i < LANES; i++)
        re[i] = v[i].re, im[i] = v[i].im;
    vf_transpose(re);
    vf_transpose(im);
    UNROLL for (int i = 0; i < LANES; i++)
        v[i] = (vc){re[i], im[i]};
}

/* Transforms across the lanes, multiplies by `gain` and transforms back, in one pass over memory. */
static void multiply_bins(const pr_conv *plan, const float *gain, float *data)
{
    const float *twiddle = plan->lane_twiddle;
    for (int done = 0; done < plan->vectors; done += LANES) {
        vc v[8];
        UNROLL for (int i = 0; i < LANES; i++)
            v[i] = vc_load(data + i * VC);
        transpose(v);
        UNROLL for (int i = 1; i < LANES; i++)
            v[i] = vc_mul(v[i], vc_load(twiddle + i * VC));
        dft(v, LANES);
        UNROLL for (int i = 0; i < LANES; i++)
            v[i] = vc_swap(vc_scale(v[i], vf_load(gain + i * LANES)));
        dft(v, LANES);
        UNROLL for (int i = 1; i < LANES; i++)
            v[i] = vc_mul(v[i], vc_load(twiddle + i * VC));
        transpose(v);
        UNROLL for (int i = 0; i < LANES; i++)
            vc_store(data + i * VC, vc_swap(v[i]));
        data += LANES * VC, twiddle += LANES * VC, gain += LANES * LANES;
    }
}

static void convolve(const pr_conv *plan, const float *gain, float *data)
{
    const float *twiddle = plan->twiddle;
    int span = plan->vectors;
    for (int p = 0; p < plan->passes; p++) {
        span /= plan->radix[p];
        pass(data, plan->vectors, span, twiddle, plan->radix[p], 0);
        twiddle += 2 * (plan->radix[p] - 1) * span;
    }
    multiply_bins(plan, gain, data);
    for (int p = plan->passes - 1; p >= 0; p--) {
        twiddle -= 2 * (plan->radix[p] - 1) * span;
        pass(data, plan->vectors, span, twiddle, plan->radix[p], 1);
        span *= plan->radix[p];
    }
}
