/* Mehrotra's predictor-corrector for the constrained filter.
 *
 * x = B w + epsilon z and w = B' z. Each finite bound has a slack, sign (x - bound), and a price.
 * The optimum has z + weight (x - y) = the sum of sign * price, and slack * price = 0. Removing
 * slacks and prices from a Newton step leaves dz + D dx = g, and removing dz then leaves
 *
 *   (I + B' d B) dw = B' (damp g),   damp = 1 / (1 + epsilon D),   d = damp D.
 *
 * The next slacks and prices do not depend on x, z and w, so those always take the whole step.
 * Where a bound is off its price and inverse are 0, so the loops need no branch. */

/* A step goes this many times as far as the nearest zero slack or price, and each of those stops by
 * itself after falling by this share. So a few of them do not hold up all the rest. */
#define BOLD_REACH 3.0
#define MOST_FALL 0.9
/* Such steps can go round in a circle, so from this iteration on they stop short of the nearest. */
#define WARY_FROM 24
#define WARY_REACH 0.8
/* The corrector's second-order term counts in full once the predictor can go this far. */
#define FULL_CORRECTION 0.5
/* Below this mean of slack * price, steps only stir rounding errors. */
#define LEAST_GAP 1e-20

#define EACH(i) for (int i = 0; i < s.padded; i += DLANES)
#define AT(array) vd_load((array) + i)
/* `sides` is a constant at every call, and `s` a copy, or each store would make the compiler load
 * every pointer again. */
#define EACH_SIDE(side) UNROLL for (const struct pr_side *side = s.side; side < s.side + sides; side++)

/* Takes the step, and prepares the next Newton system, whose right-hand side B' dx aims at
 * slack * price = 0. Returns the sum of slack * price. */
INLINE double step_and_linearise(pr_interior s, int sides, const pr_problem *problem, double step,
                                 double *residual)
{
    double weight = problem->weight, epsilon = problem->epsilon, give = 1 / weight;
    vd gap = vd_set(0), mismatch = gap, transient = gap;
    EACH(i) {
        vd x = AT(s.x) + AT(s.dx), z = AT(s.z) + AT(s.g), rest = AT(s.y) - x;
        vd d = vd_set(weight), g = weight * rest - z, miss = rest - give * z;
        EACH_SIDE(side) {
            vd slack = AT(side->slack) + vd_max(step * AT(side->dslack), -MOST_FALL * AT(side->slack));
            vd on = AT(side->on);
            vd price = AT(side->price) + vd_max(step * AT(side->dprice), -MOST_FALL * AT(side->price));
            vd room = on * side->sign * (x - AT(side->bound)), product = slack * price;
            vd inverse = on / (product + (1.0 - on)), stiffness = price * (price * inverse);
            miss += side->sign * on * vd_max(-room - side->sign * miss, vd_set(0));
            gap += product, d += stiffness;
            g -= side->sign * stiffness * (room - slack);
            vd_store(side->slack + i, slack);
            vd_store(side->price + i, price);
            vd_store(side->inverse + i, inverse);
            vd_store(side->dslack + i, room - on * slack);
        }
        mismatch += miss * miss, transient += rest * rest;
        vd damp = 1.0 / (1.0 + epsilon * d);
        vd_store(s.x + i, x);
        vd_store(s.z + i, z);
        vd_store(s.damp + i, damp);
        vd_store(s.d + i, d * damp);
        vd_store(s.g + i, g * damp);
        /* B' z - w is 0 but for rounding and the cut-off band. Including it keeps it so. */
        vd_store(s.dx + i, g * damp + z);
    }
    for (int i = problem->length; i < s.padded; i++)
        s.d[i] = 0;
    double least = problem->length * PR_RESIDUAL_FLOOR * PR_RESIDUAL_FLOOR;
    *residual = sqrt(vd_sum(mismatch) / fmax(vd_sum(transient), least));
    return vd_sum(gap);
}

/* From the right-hand side in dx to dw, and B dw in dx. */
static void newton(const pr_interior *s, int length)
{
    gather(&s->basis, s->dx, s->dw);
    for (int m = 0; m < s->basis.count; m++)
        s->dw[m] -= s->w[m];
    substitute(s, s->dw);
    scatter(&s->basis, s->dw, s->dx, length);
}

/* From the predictor to the corrector's right-hand side. The more the predictor's step would close
 * the gap, the nearer to 0 the corrector aims. Leaves each aim, over slack * price, in dprice. */
INLINE void aim_corrector(pr_interior s, int sides, double epsilon, double gap)
{
    vd steepest = vd_set(1), second_order = vd_set(0);
    EACH(i) {
        vd dx = AT(s.dx) + epsilon * (AT(s.g) - AT(s.d) * AT(s.dx));
        EACH_SIDE(side) {
            vd price = AT(side->price), dslack = AT(side->dslack) + side->sign * dx;
            /* The price changes by the share -1 - this. */
            vd share = dslack * price * AT(side->inverse);
            vd product = -dslack * price * (1.0 + share);
            steepest = vd_max(steepest, vd_max(-share, 1.0 + share));
            second_order += product;
            vd_store(side->dprice + i, product);
        }
    }
    double step = 1 / vd_top(steepest), left = 1 - step + step * step * vd_sum(second_order) / gap;
    double aim = left * left * left * gap / s.bounds, trust = fmin(step / FULL_CORRECTION, 1);
    EACH(i) {
        vd g = AT(s.g);
        EACH_SIDE(side) {
            vd share = (aim - trust * AT(side->dprice)) * AT(side->inverse);
            g += side->sign * share * AT(side->price) * AT(s.damp);
            vd_store(side->dprice + i, share);
        }
        vd_store(s.g + i, g);
        vd_store(s.dx + i, g + AT(s.z));
    }
}

/* Completes the direction, with dz in g. Returns the length of the step. */
INLINE double direct(pr_interior s, int sides, double epsilon, double reach)
{
    vd steepest = vd_set(0);
    EACH(i) {
        vd dz = AT(s.g) - AT(s.d) * AT(s.dx), dx = AT(s.dx) + epsilon * dz;
        EACH_SIDE(side) {
            vd price = AT(side->price), on = AT(side->on);
            vd dslack = AT(side->dslack) + on * side->sign * dx;
            vd share = dslack * price * AT(side->inverse), fall = on + share - AT(side->dprice);
            steepest = vd_max(steepest, vd_max(-share, fall));
            vd_store(side->dslack + i, dslack);
            vd_store(side->dprice + i, -fall * price);
        }
        vd_store(s.dx + i, dx);
        vd_store(s.g + i, dz);
    }
    return reach / fmax(vd_top(steepest), reach);
}

INLINE void descend_within(const pr_interior *s, int sides, const pr_problem *problem, pr_result *result)
{
    double step = 0;
    for (result->iterations = 0;; result->iterations++) {
        double gap = step_and_linearise(*s, sides, problem, step, &result->residual);
        result->converged = result->residual <= problem->tolerance;
        if (result->converged || gap < LEAST_GAP * s->bounds || result->iterations >= problem->max_iterations)
            return;
        factorise(s);
        newton(s, problem->length);
        if (sides) {
            aim_corrector(*s, sides, problem->epsilon, gap);
            newton(s, problem->length);
        }
        step = direct(*s, sides, problem->epsilon, result->iterations < WARY_FROM ? BOLD_REACH : WARY_REACH);
        for (int m = 0; m < s->basis.count; m++)
            s->w[m] += s->dw[m];
    }
}

static void descend(pr_interior *s, const pr_problem *problem, pr_result *result)
{
    if (s->sides == 0)
        descend_within(s, 0, problem, result);
    else if (s->sides == 1)
        descend_within(s, 1, problem, result);
    else
        descend_within(s, 2, problem, result);
}

#undef EACH
#undef AT
#undef EACH_SIDE
