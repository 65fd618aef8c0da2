/* Mehrotra's predictor-corrector for the constrained filter.
 *
 * x = B w + epsilon z and w = B' z. Each finite bound has a slack, sign (x - bound), and a price.
 * The optimum has z + weight (x - y) = the sum of sign * price, and slack * price = 0. Removing
 * slacks and prices from a Newton step leaves dz + D dx = g, and removing dz then leaves
 *
 *   (I + B' d B) dw = B' (damp g),   damp = 1 / (1 + epsilon D),   d = damp D.
 *
 * Where a bound is off its price and inverse are 0, so the loops need no branch. */

/* The share of the way to the nearest zero slack or price that a step may go. */
#define STEP_BACK 0.99
/* Starting slacks and prices, for data of unit size. They set the count of steps, not the end. */
#define FIRST_SLACK 0.1
#define FIRST_PRICE 1.0
/* Below this mean of slack * price, steps only stir rounding errors. */
#define LEAST_GAP 1e-20

#define EACH(i) for (int i = 0; i < n; i += DLANES)
#define AT(array) vd_load((array) + i)
#define EACH_SIDE(side)                                                                            \
    for (const struct pr_side *side = s->side; side < s->side + 2; side++)                         \
        if (side->count)

static void start_inside(pr_interior *s, int n)
{
    memset(s->x, 0, (size_t)n * sizeof(double));
    memset(s->z, 0, (size_t)n * sizeof(double));
    memset(s->w, 0, (size_t)s->basis.count * sizeof(double));
    EACH_SIDE(side) EACH(i) {
        vd_store(side->slack + i, vd_set(FIRST_SLACK));
        vd_store(side->price + i, AT(side->on) * FIRST_PRICE);
    }
}

/* Prepares the Newton matrix, and returns the sum of slack * price. */
static double linearise(pr_interior *s, const pr_problem *problem, int n)
{
    vd gap = vd_set(0);
    EACH(i) vd_store(s->d + i, vd_set(problem->weight));
    EACH_SIDE(side) EACH(i) {
        vd inverse = AT(side->on) / AT(side->slack);
        gap += AT(side->slack) * AT(side->price);
        vd_store(s->d + i, AT(s->d) + AT(side->price) * inverse);
        vd_store(side->inverse + i, inverse);
        vd_store(side->aim + i, vd_set(0));
    }
    EACH(i) {
        vd damp = 1.0 / (1.0 + problem->epsilon * AT(s->d));
        vd_store(s->d + i, AT(s->d) * damp);
        vd_store(s->damp + i, damp);
    }
    for (int i = problem->length; i < n; i++)
        s->d[i] = s->damp[i] = 0;
    factorise(s);
    return vd_sum(gap);
}

/* The Newton step towards slack * price = aim. Leaves dz in g, and returns the longest step that
 * keeps slacks and prices positive, up to 1 / STEP_BACK. */
static double newton(pr_interior *s, const pr_problem *problem, int n)
{
    EACH(i) vd_store(s->g + i, problem->weight * (AT(s->y) - AT(s->x)) - AT(s->z));
    EACH_SIDE(side) EACH(i) {
        vd behind = side->sign * (AT(s->x) - AT(side->bound)) - AT(side->slack);
        vd force = (AT(side->aim) - AT(side->price) * behind) * AT(side->inverse);
        vd_store(s->g + i, AT(s->g) + side->sign * force);
        vd_store(side->dslack + i, behind);
    }
    /* B' z - w is 0 but for rounding and the cut-off band. Including it keeps it so. */
    EACH(i) {
        vd g = AT(s->g) * AT(s->damp);
        vd_store(s->g + i, g);
        vd_store(s->dx + i, g + AT(s->z));
    }
    gather(&s->basis, s->dx, s->dw);
    for (int m = 0; m < s->basis.count; m++)
        s->dw[m] -= s->w[m];
    substitute(s, s->dw);
    scatter(&s->basis, s->dw, s->dx, problem->length);
    EACH(i) {
        vd dz = AT(s->g) - AT(s->d) * AT(s->dx);
        vd_store(s->dx + i, AT(s->dx) + problem->epsilon * dz);
        vd_store(s->g + i, dz);
    }

    vd steepest = vd_set(STEP_BACK);
    EACH_SIDE(side) EACH(i) {
        vd dslack = AT(side->on) * (AT(side->dslack) + side->sign * AT(s->dx));
        vd price = AT(side->price);
        vd dprice = (AT(side->aim) - price * dslack) * AT(side->inverse) - price;
        vd fall = vd_max(-dslack * AT(side->inverse), -dprice / (price + (1.0 - AT(side->on))));
        steepest = vd_max(steepest, fall);
        vd_store(side->dslack + i, dslack);
        vd_store(side->dprice + i, dprice);
    }
    return 1 / vd_top(steepest);
}

/* The more the predictor's step would close the gap, the nearer to 0 the corrector aims. */
static void aim_corrector(pr_interior *s, double gap, double step, int bounds, int n)
{
    vd left = vd_set(0);
    EACH_SIDE(side) EACH(i)
        left += (AT(side->slack) + step * AT(side->dslack))
                * (AT(side->price) + step * AT(side->dprice));
    double share = vd_sum(left) / gap, aim = share * share * share * gap / bounds;
    EACH_SIDE(side) EACH(i)
        vd_store(side->aim + i, aim - step * AT(side->dslack) * AT(side->dprice));
}

static void take_step(pr_interior *s, double step, int n)
{
    for (int m = 0; m < s->basis.count; m++)
        s->w[m] += step * s->dw[m];
    EACH(i) {
        vd_store(s->x + i, AT(s->x) + step * AT(s->dx));
        vd_store(s->z + i, AT(s->z) + step * AT(s->g));
    }
    EACH_SIDE(side) EACH(i) {
        vd_store(side->slack + i, AT(side->slack) + step * AT(side->dslack));
        vd_store(side->price + i, AT(side->price) + step * AT(side->dprice));
    }
}

static double residual_of(pr_interior *s, const pr_problem *problem, int n)
{
    EACH(i) vd_store(s->g + i, AT(s->y) - AT(s->z) * (1 / problem->weight));
    EACH_SIDE(side) EACH(i) {
        vd beyond = vd_max(side->sign * (AT(side->bound) - AT(s->g)), vd_set(0));
        vd_store(s->g + i, AT(s->g) + side->sign * AT(side->on) * beyond);
    }
    vd mismatch = vd_set(0), transient = vd_set(0);
    EACH(i) {
        vd miss = AT(s->x) - AT(s->g), rest = AT(s->y) - AT(s->x);
        mismatch += miss * miss;
        transient += rest * rest;
    }
    double least = problem->length * PR_RESIDUAL_FLOOR * PR_RESIDUAL_FLOOR;
    return sqrt(vd_sum(mismatch) / fmax(vd_sum(transient), least));
}

static void descend(pr_interior *s, const pr_problem *problem, pr_result *result)
{
    int n = pr_padded(problem->length), bounds = s->side[0].count + s->side[1].count;
    start_inside(s, n);
    for (result->iterations = 1;; result->iterations++) {
        double gap = linearise(s, problem, n), step = newton(s, problem, n);
        if (bounds) {
            aim_corrector(s, gap, fmin(step, 1), bounds, n);
            step = newton(s, problem, n);
        }
        take_step(s, STEP_BACK * step, n);
        result->residual = residual_of(s, problem, n);
        if (result->residual <= problem->tolerance || gap < LEAST_GAP * bounds
            || result->iterations >= problem->max_iterations)
            return;
    }
}

#undef EACH
#undef AT
#undef EACH_SIDE
