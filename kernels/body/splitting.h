/* Douglas-Rachford on the dual problem: the paper's Algorithm 2.
 *
 * With x = C (I + alpha C)^-1 u, the first reflection is t = u - 2 alpha x, and the second adds
 * 2 alpha clip((weight y - t) / (weight + alpha), a, b). The padding has no weight and no bounds,
 * which makes the same formula negate t there, as the paper's does. */

INLINE vf vf_clip(vf x, const pr_splitting *s, int at)
{
    return vf_min(vf_max(x, vf_load(s->a + at)), vf_load(s->b + at));
}

INLINE vf advance(const pr_splitting *s, int at, vf x, vf twice_alpha, vf stride)
{
    vf u = vf_load(s->u + at);
    vf wanted = vf_madd(twice_alpha, x, vf_sub(vf_load(s->target + at), u));
    vf allowed = vf_clip(vf_mul(wanted, vf_load(s->inverse + at)), s, at);
    return vf_madd(stride, vf_sub(allowed, x), u);
}

/* Untwists x, updates u and twists it for the next convolution, in one pass. The stores come
 * last, so that an in-order CPU such as the Cortex-A53 gets four chains to interleave. */
static void reflect(const pr_splitting *state)
{
    /* Without this local copy, each store would make the compiler load every pointer again. */
    const pr_splitting s = *state;
    vf twice_alpha = vf_set((float)(2 * s.alpha));
    vf stride = vf_set((float)(2 * s.alpha * (1 - PR_GAMMA)));
    for (int pair = 0; pair < 2 * s.conv.length; pair += 2 * VC) {
        vc u[2], twisted[2];
        UNROLL for (int k = 0; k < 2; k++) {
            int at = pair + k * VC;
            vc twist = vc_load(s.twist + at), x = vc_mul_conj(vc_load(s.work + at), twist);
            u[k] = (vc){advance(&s, at, x.re, twice_alpha, stride),
                        advance(&s, at + LANES, x.im, twice_alpha, stride)};
            twisted[k] = vc_mul(u[k], twist);
        }
        UNROLL for (int k = 0; k < 2; k++) {
            vc_store(s.u + pair + k * VC, u[k]);
            vc_store(s.work + pair + k * VC, twisted[k]);
        }
    }
}

static void use_alpha(pr_splitting *s, double weight)
{
    int n = s->conv.length;
    vf size = vf_set((float)n), slope = vf_set((float)(n * s->alpha));
    for (int at = 0; at < n; at += LANES) {
        vf spectrum = vf_load(s->spectrum + at);
        vf_store(s->gain + at, vf_div(spectrum, vf_madd(slope, spectrum, size)));
    }
    vf inside = vf_set((float)(1 / (weight + s->alpha))), outside = vf_set((float)(1 / s->alpha));
    for (int at = 0; at < 2 * n; at += LANES) {
        vf real = vf_load(s->inside + at);
        vf_store(s->inverse + at, vf_madd(real, inside, vf_msub(real, outside, outside)));
    }
}

/* The squared norms of the changes in x and z, of z, of the optimality error, and of y - x. */
typedef struct {
    float x_moved, z_moved, z, mismatch, transient;
} progress;

/* Separates u into z and x, and measures their change since the last review and their residual.
 * Leaves z in `u` and x in `work`, both extrapolated by `momentum`, for `rebuild`. */
static progress review(pr_splitting *s, double weight, float momentum)
{
    vf alpha = vf_set((float)s->alpha), inv_weight = vf_set((float)(1 / weight));
    vf x_moved = vf_set(0), z_moved = x_moved, size = x_moved, mismatch = x_moved, transient = x_moved;
    for (int pair = 0; pair < 2 * s->conv.length; pair += VC) {
        vc both = vc_mul_conj(vc_load(s->work + pair), vc_load(s->twist + pair));
        UNROLL for (int half = 0; half < 2; half++) {
            int at = pair + half * LANES;
            vf x = half ? both.im : both.re, z = vf_msub(alpha, x, vf_load(s->u + at));
            vf target = vf_load(s->target + at), real = vf_load(s->inside + at);
            vf dx = vf_sub(x, vf_load(s->x + at)), dz = vf_sub(z, vf_load(s->z + at));
            vf miss = vf_mul(real, vf_sub(x, vf_clip(vf_mul(vf_sub(target, z), inv_weight), s, at)));
            vf rest = vf_mul(real, vf_msub(target, inv_weight, x));
            x_moved = vf_madd(dx, dx, x_moved);
            z_moved = vf_madd(dz, dz, z_moved);
            size = vf_madd(z, z, size);
            mismatch = vf_madd(miss, miss, mismatch);
            transient = vf_madd(rest, rest, transient);
            vf_store(s->x + at, x);
            vf_store(s->z + at, z);
            vf_store(s->work + at, vf_madd(vf_set(momentum), dx, x));
            vf_store(s->u + at, vf_madd(vf_set(momentum), dz, z));
        }
    }
    return (progress){vf_sum(x_moved), vf_sum(z_moved), vf_sum(size), vf_sum(mismatch), vf_sum(transient)};
}

/* Restores u and `work` after a review. x = C z at any alpha, so a new alpha needs no convolution. */
static void rebuild(pr_splitting *s)
{
    vf alpha = vf_set((float)s->alpha);
    for (int at = 0; at < 2 * s->conv.length; at += VC) {
        vc x = vc_load(s->work + at), z = vc_load(s->u + at);
        vc_store(s->u + at, (vc){vf_madd(alpha, x.re, z.re), vf_madd(alpha, x.im, z.im)});
        vc_store(s->work + at, vc_mul(x, vc_load(s->twist + at)));
    }
}

static void rebalance(pr_splitting *s, double weight, progress done)
{
    if (!(done.x_moved > 0 && done.z_moved > 0))
        return;
    double wanted = PR_BALANCE * sqrt((double)done.z_moved / (double)done.x_moved);
    s->alpha = fmin(fmax(sqrt(s->alpha * wanted), PR_MIN_ALPHA), PR_MAX_ALPHA);
    use_alpha(s, weight);
}

static void split(pr_splitting *s, const pr_problem *problem, pr_result *result)
{
    double least = problem->length * PR_RESIDUAL_FLOOR * PR_RESIDUAL_FLOOR;
    use_alpha(s, problem->weight);
    for (int at = 0; at < 2 * s->conv.length; at += VC)
        vc_store(s->work + at, vc_mul(vc_load(s->u + at), vc_load(s->twist + at)));
    convolve(&s->conv, s->gain, s->work);
    review(s, problem->weight, 0);

    for (result->iterations = PR_REVIEW_EVERY;; result->iterations += PR_REVIEW_EVERY) {
        rebuild(s);
        for (int k = 0; k < PR_REVIEW_EVERY; k++) {
            reflect(s);
            convolve(&s->conv, s->gain, s->work);
        }
        progress done = review(s, problem->weight, (float)PR_MOMENTUM);
        result->residual = sqrt((double)done.mismatch / fmax((double)done.transient, least));
        /* x can stall far from the optimum, with a small residual, while z is still changing. */
        double pace = sqrt((double)done.z_moved / ((double)done.z + 1e-30));
        double drift = pace * result->iterations / PR_REVIEW_EVERY;
        result->converged = result->residual <= problem->tolerance;
        if ((result->converged && drift <= problem->drift) || result->iterations >= problem->max_iterations)
            return;
        rebalance(s, problem->weight, done);
    }
}
