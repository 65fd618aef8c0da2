/* Set-up, and the way in and out, for the interior-point method in body/interior.h.
 *
 * The Gaussian kernel is B B' to about 1e-9, where the columns of B are the bumps
 * k exp(-2 (t - m h)^2 / sigma^2), with h at most sigma / 3 and k^2 = 2 h / (sigma sqrt(pi)). */
#include "internal.h"

/* A bound this far from data of unit size cannot act, and would only slow the method down. */
#define NO_BOUND 1e6

/* The spacing of the columns is stride / phases samples. */
typedef struct {
    int stride, phases, margin;
    double spacing, reach;
} lattice;

static lattice lattice_of(const pr_problem *problem)
{
    /* The Newton matrix weighs what is cut off by up to 1 / epsilon. */
    double cutoff = fmin(1e-10, 1e-4 * problem->epsilon);
    lattice grid = {.phases = 1, .reach = problem->sigma * sqrt(-log(cutoff) / 2)};
    while (grid.phases * problem->sigma / 3 < 12)
        grid.phases *= 2;
    grid.stride = (int)(grid.phases * problem->sigma / 3);
    grid.spacing = (double)grid.stride / grid.phases;
    grid.margin = (int)(grid.reach / grid.spacing);
    return grid;
}

static void lay_out_bumps(pr_bumps *bumps, pr_arena *arena, int count, int phases, double reach)
{
    bumps->count = count;
    bumps->width = 2 * ((int)reach + 1 + PR_PAD) + 1;
    bumps->table = pr_take(arena, (size_t)phases * (size_t)bumps->width, sizeof(double));
    bumps->start = pr_take(arena, (size_t)count, sizeof(int));
    bumps->span = pr_take(arena, (size_t)count, sizeof(int));
    bumps->offset = pr_take(arena, (size_t)count, sizeof(int));
}

void pr_interior_layout(pr_interior *s, pr_arena *arena, const pr_problem *problem)
{
    lattice grid = lattice_of(problem);
    int m = (int)((problem->length - 1 + grid.reach) / grid.spacing) + 1 + grid.margin;
    lay_out_bumps(&s->basis, arena, m, grid.phases, grid.reach);
    lay_out_bumps(&s->products, arena, 2 * m - 1, 2 * grid.phases, grid.reach / sqrt(2));
    s->band = pr_padded((int)(sqrt(2) * grid.reach / grid.spacing) + 1);
    s->pitch = s->band + PR_PAD;

    size_t columns = (size_t)m, pitch = (size_t)s->pitch, n = (size_t)pr_padded(problem->length);
    s->overlap = pr_take(arena, pitch, sizeof(double));
    s->sums = pr_take(arena, 2 * columns + pitch, sizeof(double));
    s->factor = pr_take(arena, (columns + pitch) * pitch, sizeof(double));
    s->w = pr_take(arena, columns + pitch, sizeof(double));
    s->dw = pr_take(arena, columns + pitch, sizeof(double));
    double **shared[] = {&s->y, &s->x, &s->z, &s->dx, &s->g, &s->damp, &s->d};
    for (size_t i = 0; i < sizeof shared / sizeof *shared; i++)
        *shared[i] = pr_take(arena, n, sizeof(double));
    for (struct pr_side *side = s->side; side < s->side + 2; side++) {
        double **own[] = {&side->on,      &side->bound, &side->slack,  &side->price,
                          &side->inverse, &side->aim,   &side->dslack, &side->dprice};
        for (size_t i = 0; i < sizeof own / sizeof *own; i++)
            *own[i] = pr_take(arena, n, sizeof(double));
    }
}

/* Bumps of height * exp(-sharpness d^2) at (first + m) * stride / phases. */
static void fill_bumps(pr_bumps *bumps, int length, int first, int stride, int phases,
                       double height, double sharpness)
{
    int middle = bumps->width / 2, reach = middle - PR_PAD;
    for (int phase = 0; phase < phases; phase++)
        for (int i = 0; i < bumps->width; i++) {
            double distance = i - middle - (double)phase / phases;
            bumps->table[phase * bumps->width + i] = height * exp(-sharpness * distance * distance);
        }
    for (int m = 0; m < bumps->count; m++) {
        double centre = (double)(first + m) * stride / phases;
        int whole = (int)floor(centre), phase = (int)lround((centre - whole) * phases);
        int start = pr_max(whole + 1 - reach, 0) / PR_PAD * PR_PAD;
        int end = pr_padded(pr_max(pr_min(whole + reach + 1, length), 0));
        int empty = end <= start;
        bumps->start[m] = empty ? 0 : start;
        bumps->span[m] = empty ? 0 : end - start;
        bumps->offset[m] = empty ? 0 : phase * bumps->width + middle + start - whole;
    }
}

void pr_interior_fill(pr_interior *s, const pr_problem *problem)
{
    lattice grid = lattice_of(problem);
    double sigma = problem->sigma, square = 2 * grid.spacing / (sigma * sqrt(PR_PI));
    fill_bumps(&s->basis, problem->length, -grid.margin, grid.stride, grid.phases, sqrt(square),
               2 / (sigma * sigma));
    fill_bumps(&s->products, problem->length, -2 * grid.margin, grid.stride, 2 * grid.phases,
               square, 4 / (sigma * sigma));
    for (int apart = 0; apart < s->band; apart++)
        s->overlap[apart] = exp(-pow(apart * grid.spacing / sigma, 2));
    s->side[0].sign = 1;
    s->side[1].sign = -1;
}

void pr_interior_run(pr_filter *filter, const double *y, const double *a, const double *b,
                     double scale, double *x, pr_result *result)
{
    pr_interior *s = &filter->interior;
    int length = filter->problem.length;
    double shrink = 1 / scale;
    for (int i = 0; i < length; i++)
        s->y[i] = y[i] * shrink;
    for (int k = 0; k < 2; k++) {
        struct pr_side *side = &s->side[k];
        side->count = 0;
        for (int i = 0; i < length; i++) {
            double bound = (k ? b[i] : a[i]) * shrink;
            int on = fabs(bound) < NO_BOUND;
            side->on[i] = on;
            side->bound[i] = on ? bound : 0;
            side->count += on;
        }
    }
    filter->backend->descend(s, &filter->problem, result);
    for (int i = 0; i < length; i++)
        x[i] = scale * s->x[i];
}
