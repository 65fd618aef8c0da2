/* Sets up the interior-point method in body/interior.h, and converts its input and output.
 *
 * The Gaussian kernel is B B' to about 1e-9, where the columns of B are the bumps
 * k exp(-2 (t - m h)^2 / sigma^2), with h at most sigma / 3 and k^2 = 2 h / (sigma sqrt(pi)). */
#include "internal.h"

/* A bound of this size is never active on normalised data. It is dropped, which saves time. */
#define NO_BOUND 1e6
/* The initial slack and lambda with one bound and with two, for normalised data. They affect the
 * number of steps, not the result. Two bounds are usually close, so their multipliers are large. */
static const double FIRST_SLACK[2] = {0.1, 0.02}, FIRST_LAMBDA[2] = {0.1, 10};
/* The initial lambda is raised by this share of the weight, since a bound opposes the data term. */
#define WEIGHT_SHARE 0.25
/* A polish starts with this slack * lambda; less would tie it to a wrong set of active bounds. Its
 * alpha is POLISH_ALPHA_FACTOR times that of Douglas-Rachford. */
#define POLISH_GAP 1e-4
#define POLISH_ALPHA_FACTOR 50

/* The spacing of the columns is stride / phases samples. */
typedef struct {
    int stride, phases, margin;
    double spacing, reach;
} lattice;

static lattice lattice_of(const pr_problem *problem)
{
    /* The Newton matrix amplifies the bumps' truncated tails by up to 1 / epsilon. */
    double cutoff = fmin(1e-10, 1e-4 * problem->epsilon);
    lattice grid = {.phases = 1, .reach = problem->sigma * sqrt(-log(cutoff) / 2)};
    while (grid.phases * problem->sigma / 3 < 12)
        grid.phases *= 2;
    grid.stride = (int)(grid.phases * problem->sigma / 3);
    grid.spacing = (double)grid.stride / grid.phases;
    grid.margin = (int)(grid.reach / grid.spacing);
    return grid;
}

static void lay_out_bumps(pr_bumps *bumps, pr_arena *arena, int count, int phases, double spacing,
                          double reach)
{
    bumps->count = count;
    bumps->reach = (int)reach + 1;
    bumps->width = 2 * pr_padded(bumps->reach + (int)((PR_BUMP_GROUP - 1) * spacing) + 2 + PR_PAD);
    bumps->table = pr_take(arena, (size_t)phases * (size_t)bumps->width, sizeof(double));
    bumps->start = pr_take(arena, (size_t)(count / PR_BUMP_GROUP), sizeof(int));
    bumps->span = pr_take(arena, (size_t)(count / PR_BUMP_GROUP), sizeof(int));
    bumps->offset = pr_take(arena, (size_t)count, sizeof(int));
}

void pr_interior_layout(pr_interior *s, pr_arena *arena, const pr_problem *problem)
{
    lattice grid = lattice_of(problem);
    int m = (int)((problem->length - 1 + grid.reach) / grid.spacing) + 1 + grid.margin;
    m = (m + PR_BUMP_GROUP - 1) / PR_BUMP_GROUP * PR_BUMP_GROUP;
    lay_out_bumps(&s->basis, arena, m, grid.phases, grid.spacing, grid.reach);
    lay_out_bumps(&s->products, arena, 2 * m, 2 * grid.phases, grid.spacing / 2, grid.reach / sqrt(2));
    s->band = sqrt(2) * grid.reach / grid.spacing < PR_USUAL_BAND ? PR_USUAL_BAND : PR_WIDE_BAND;
    s->padded = pr_padded(problem->length);

    size_t columns = (size_t)m, band = (size_t)s->band, n = (size_t)s->padded;
    s->overlap = pr_take(arena, band, sizeof(double));
    s->sums = pr_take(arena, 2 * columns + band, sizeof(double));
    s->lower = pr_take(arena, columns * band, sizeof(double));
    s->upper = pr_take(arena, (band + columns) * (band + PR_PAD), sizeof(double));
    s->w = pr_take(arena, columns, sizeof(double));
    /* This reserves the zeros in front of dw. */
    pr_take(arena, band, sizeof(double));
    s->dw = pr_take(arena, columns + band, sizeof(double));
    double **shared[] = {&s->y, &s->x, &s->z, &s->dx, &s->g, &s->damp, &s->d};
    for (size_t i = 0; i < sizeof shared / sizeof *shared; i++)
        *shared[i] = pr_take(arena, n, sizeof(double));
    for (struct pr_side *side = s->side; side < s->side + 2; side++) {
        double **own[] = {&side->on,      &side->bound,  &side->slack, &side->lambda,
                          &side->inverse, &side->dslack, &side->dlambda};
        for (size_t i = 0; i < sizeof own / sizeof *own; i++)
            *own[i] = pr_take(arena, n, sizeof(double));
    }
}

/* Tabulates the bumps height * exp(-sharpness d^2), centred at (first + m) * stride / phases. */
static void fill_bumps(pr_bumps *bumps, int length, int first, int stride, int phases,
                       double height, double sharpness)
{
    int middle = bumps->width / 2;
    for (int phase = 0; phase < phases; phase++)
        for (int i = 0; i < bumps->width; i++) {
            double distance = i - middle - (double)phase / phases;
            bumps->table[phase * bumps->width + i] = height * exp(-sharpness * distance * distance);
        }
    for (int m = 0; m < bumps->count; m++) {
        int group = m / PR_BUMP_GROUP;
        double spacing = (double)stride / phases, centre = (first + m) * spacing;
        double lowest = (first + group * PR_BUMP_GROUP) * spacing;
        double highest = lowest + (PR_BUMP_GROUP - 1) * spacing;
        int whole = (int)floor(centre), phase = (int)lround((centre - whole) * phases);
        int start = pr_max((int)floor(lowest) + 1 - bumps->reach, 0) / PR_PAD * PR_PAD;
        int end = pr_padded(pr_max(pr_min((int)floor(highest) + bumps->reach + 1, length), 0));
        int empty = end <= start;
        bumps->start[group] = empty ? 0 : start;
        bumps->span[group] = empty ? 0 : end - start;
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
}

static void take_bounds(pr_interior *s, const double *a, const double *b, int length, double shrink)
{
    s->sides = s->bounds = 0;
    for (int k = 0; k < 2; k++) {
        struct pr_side *side = &s->side[s->sides];
        int before = s->bounds;
        side->sign = k ? -1 : 1;
        for (int i = 0; i < length; i++) {
            double bound = (k ? b[i] : a[i]) * shrink;
            int on = fabs(bound) < NO_BOUND;
            side->on[i] = on;
            side->bound[i] = on ? bound : 0;
            s->bounds += on;
        }
        s->sides += s->bounds > before;
    }
}

static void start_cold(const pr_interior *s, const struct pr_side *side, double weight)
{
    for (int i = 0; i < s->padded; i++) {
        side->slack[i] = FIRST_SLACK[s->sides - 1];
        side->lambda[i] = (FIRST_LAMBDA[s->sides - 1] + WEIGHT_SHARE * weight) * side->on[i];
    }
}

/* Initialises a side from the x and z of Douglas-Rachford. lambda - alpha * slack keeps the value
 * that x and z imply, and slack * lambda becomes POLISH_GAP everywhere. */
static void start_polish(const pr_interior *s, const struct pr_side *side, double weight, double alpha)
{
    for (int i = 0; i < s->padded; i++) {
        double force = s->z[i] - weight * (s->y[i] - s->x[i]);
        double lead = side->sign * (force - alpha * (s->x[i] - side->bound[i]));
        double larger = (fabs(lead) + sqrt(lead * lead + 4 * alpha * POLISH_GAP)) / 2;
        double lambda = lead > 0 ? larger : alpha * POLISH_GAP / larger;
        side->slack[i] = POLISH_GAP / lambda;
        side->lambda[i] = lambda * side->on[i];
    }
}

void pr_interior_run(pr_filter *filter, const pr_filter *rough, const double *y, const double *a,
                     const double *b, double scale, double *x, pr_result *result)
{
    pr_interior *s = &filter->interior;
    int length = filter->problem.length;
    size_t size = (size_t)s->padded * sizeof(double);
    double shrink = 1 / scale;
    for (int i = 0; i < length; i++)
        s->y[i] = y[i] * shrink;
    take_bounds(s, a, b, length, shrink);
    if (rough)
        pr_splitting_read(rough, s->x, s->z);
    for (const struct pr_side *side = s->side; side < s->side + s->sides; side++) {
        if (rough)
            start_polish(s, side, filter->problem.weight, POLISH_ALPHA_FACTOR * rough->splitting.alpha);
        else
            start_cold(s, side, filter->problem.weight);
        memset(side->dslack, 0, size), memset(side->dlambda, 0, size);
    }
    memset(s->x, 0, size), memset(s->z, 0, size), memset(s->dx, 0, size), memset(s->g, 0, size);
    memset(s->w, 0, (size_t)s->basis.count * sizeof(double));
    filter->backend->descend(s, &filter->problem, result);
    for (int i = 0; i < length; i++)
        x[i] = scale * s->x[i];
}
