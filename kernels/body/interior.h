/* Mehrotra's predictor-corrector for the constrained filter.
 *
 * x = B w + epsilon z and w = B' z. Each finite bound has a slack, sign (x - bound), and a multiplier.
 * The optimum has z + weight (x - y) = the sum of sign * lambda, and slack * lambda = 0, where
 * lambda is the multiplier. Eliminating slack and lambda from a Newton step leaves dz + D dx = g,
 * and eliminating dz then leaves
 *
 *   (I + B' d B) dw = B' (damp g),   damp = 1 / (1 + epsilon D),   d = damp D.
 *
 * The next slack and lambda do not depend on x, z and w, so these three always take the full step.
 * Where a bound is infinite, its lambda and `inverse` are 0, so the loops need no branch. */

/* A step goes up to LONG_STEP times the distance at which the first slack or lambda would reach 0, but
 * none may fall by more than the share MOST_FALL. So a few variables do not limit the whole step. */
#define LONG_STEP 3.0
#define MOST_FALL 0.9
/* Long steps can cycle, so from iteration SAFE_FROM on, a step goes SAFE_STEP times that distance. */
#define SAFE_FROM 24
#define SAFE_STEP 0.8
/* The corrector's second-order term counts in full once the predictor's step is this long. */
#define FULL_CORRECTION 0.5
/* Below this mean of slack * lambda, further steps only change the rounding errors. */
#define LEAST_GAP 1e-20

#define EACH(i) for (int i = 0; i < s.padded; i += DLANES)
#define AT(array) vd_load((array) + i)
/* `sides` is a constant at every call, so this loop unrolls. `s` is passed by value, because otherwise
 * each store would make the compiler load every pointer again. */
#define EACH_SIDE(side) UNROLL for (const struct pr_side *side = s.side; side < s.side + sides; side++)

/* Takes the step, and prepares the next Newton system, whose right-hand side B' dx aims at
 * slack * lambda = 0. Returns the sum of slack * lambda. */
INLINE double step_and_linearise(pr_interior s, int sides, const pr_problem *problem, double step,
                                 double *residual)
{
    double weight = problem->weight, epsilon = problem->epsilon, inv_weight = 1 / weight;
    vd gap = vd_set(0), mismatch = gap, transient = gap;
    EACH(i) {
        vd x = AT(s.x) + AT(s.dx), z = AT(s.z) + AT(s.g), rest = AT(s.y) - x;
        vd d = vd_set(weight), g = weight * rest - z, miss = rest - inv_weight * z;
        EACH_SIDE(side) {
            vd slack = AT(side->slack) + vd_max(step * AT(side->dslack), -MOST_FALL * AT(side->slack));
            vd on = AT(side->on);
            vd lambda = AT(side->lambda) + vd_max(step * AT(side->dlambda), -MOST_FALL * AT(side->lambda));
            vd room = on * side->sign * (x - AT(side->bound)), product = slack * lambda;
            vd inverse = on / (product + (1.0 - on)), stiffness = lambda * (lambda * inverse);
            miss += side->sign * on * vd_max(-room - side->sign * miss, vd_set(0));
            gap += product, d += stiffness;
            g -= side->sign * stiffness * (room - slack);
            vd_store(side->slack + i, slack);
            vd_store(side->lambda + i, lambda);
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
        /* B' z - w is 0 but for rounding and the truncated band. Adding z corrects that drift. */
        vd_store(s.dx + i, g * damp + z);
    }
    for (int i = problem->length; i < s.padded; i++)
        s.d[i] = 0;
    double least = problem->length * PR_RESIDUAL_FLOOR * PR_RESIDUAL_FLOOR;
    *residual = sqrt(vd_sum(mismatch) / fmax(vd_sum(transient), least));
    return vd_sum(gap);
}

/* Solves the Newton system for dw, with the right-hand side B' dx - w. Overwrites dx with B dw. */
static void newton(const pr_interior *s, int length)
{
    gather(&s->basis, s->dx, s->dw);
    for (int m = 0; m < s->basis.count; m++)
        s->dw[m] -= s->w[m];
    substitute(s, s->dw);
    scatter(&s->basis, s->dw, s->dx, length);
}

/* Builds the corrector's right-hand side. The more the predictor's step would close the duality gap,
 * the lower the target for slack * lambda. Leaves each target, over slack * lambda, in dlambda. */
INLINE void prepare_corrector(pr_interior s, int sides, double epsilon, double gap)
{
    vd steepest = vd_set(1), second_order = vd_set(0);
    EACH(i) {
        vd dx = AT(s.dx) + epsilon * (AT(s.g) - AT(s.d) * AT(s.dx));
        EACH_SIDE(side) {
            vd lambda = AT(side->lambda), dslack = AT(side->dslack) + side->sign * dx;
            /* The relative change of lambda is -1 - share. */
            vd share = dslack * lambda * AT(side->inverse);
            vd product = -dslack * lambda * (1.0 + share);
            steepest = vd_max(steepest, vd_max(-share, 1.0 + share));
            second_order += product;
            vd_store(side->dlambda + i, product);
        }
    }
    double step = 1 / vd_top(steepest), left = 1 - step + step * step * vd_sum(second_order) / gap;
    double aim = left * left * left * gap / s.bounds, trust = fmin(step / FULL_CORRECTION, 1);
    EACH(i) {
        vd g = AT(s.g);
        EACH_SIDE(side) {
            vd share = (aim - trust * AT(side->dlambda)) * AT(side->inverse);
            g += side->sign * share * AT(side->lambda) * AT(s.damp);
            vd_store(side->dlambda + i, share);
        }
        vd_store(s.g + i, g);
        vd_store(s.dx + i, g + AT(s.z));
    }
}

/* Completes the search direction, and leaves dz in g. Returns the length of the step. */
INLINE double finish_step(pr_interior s, int sides, double epsilon, double reach)
{
    vd steepest = vd_set(0);
    EACH(i) {
        vd dz = AT(s.g) - AT(s.d) * AT(s.dx), dx = AT(s.dx) + epsilon * dz;
        EACH_SIDE(side) {
            vd lambda = AT(side->lambda), on = AT(side->on);
            vd dslack = AT(side->dslack) + on * side->sign * dx;
            vd share = dslack * lambda * AT(side->inverse), fall = on + share - AT(side->dlambda);
            steepest = vd_max(steepest, vd_max(-share, fall));
            vd_store(side->dslack + i, dslack);
            vd_store(side->dlambda + i, -fall * lambda);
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
            prepare_corrector(*s, sides, problem->epsilon, gap);
            newton(s, problem->length);
        }
        step = finish_step(*s, sides, problem->epsilon, result->iterations < SAFE_FROM ? LONG_STEP : SAFE_STEP);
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
