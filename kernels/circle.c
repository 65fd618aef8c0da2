/* What stands still in a cell. The reference is firmware_io/stream/circle.py, which says what each
 * constant trades. */
#include "chest.h"

#define ARC_ROUGHNESS 0.3
#define KEPT_ROUGHNESS 0.4
#define ARC_SHORTNESS 0.85
#define BETTER 0.7
#define REFIT_BLOCKS 3
#define WILD_LEAP 3.0

/* Returns the standard deviation of the points' distances from the centre. */
static double ring(const pr_point *points, int count, pr_point centre, double *radius)
{
    double sum = 0, squares = 0;
    for (int i = 0; i < count; i++) {
        double square = pr_power(pr_minus(points[i], centre));
        sum += sqrt(square), squares += square;
    }
    *radius = sum / count;
    return sqrt(pr_larger(squares / count - *radius * *radius, 0));
}

static pr_point still_reflection(const pr_point *points, int count, pr_point current)
{
    const pr_point origin = {0, 0};
    pr_point mean = origin, square = origin, skew = origin;
    double total = 0, radius, plain = ring(points, count, origin, &radius);
    for (int i = 0; i < count; i++)
        mean.x += points[i].x, mean.y += points[i].y;
    mean.x /= count, mean.y /= count;
    for (int i = 0; i < count; i++) {
        pr_point a = pr_minus(points[i], mean);
        total += pr_power(a);
        square.x += a.x * a.x - a.y * a.y, square.y += 2 * a.x * a.y;
        skew.x += pr_power(a) * a.x, skew.y += pr_power(a) * a.y;
    }
    double determinant = total * total - pr_power(square);
    if (determinant > 0) {
        pr_point cross = pr_turn(square, skew);
        pr_point offset = {(total * skew.x - cross.x) / determinant, (total * skew.y - cross.y) / determinant};
        pr_point centre = {mean.x + offset.x, mean.y + offset.y};
        double stray = ring(points, count, centre, &radius);
        if (sqrt(pr_power(offset)) < ARC_SHORTNESS * radius
            && stray < pr_smaller(ARC_ROUGHNESS * radius, BETTER * plain))
            return centre;
    }
    if (!pr_is_known(current))
        return origin;
    double stray = ring(points, count, current, &radius);
    return stray < pr_smaller(KEPT_ROUGHNESS * radius, plain / BETTER) ? current : origin;
}

static void fit(pr_arc *arc)
{
    enum { MOST = PR_ARC_BLOCKS * PR_ROWS };
    int leaps = arc->length - 1, kept = 0;
    if (arc->length < 8) {
        arc->centre = still_reflection(arc->points, arc->length, arc->centre);
        return;
    }
    pr_point tame[MOST];
    double squares[MOST], ordered[MOST];
    for (int i = 0; i < leaps; i++)
        ordered[i] = squares[i] = pr_power(pr_minus(arc->points[i + 1], arc->points[i]));
    double limit = WILD_LEAP * WILD_LEAP * pr_select(ordered, leaps, leaps * 3 / 4);
    for (int i = 1; i < leaps; i++)
        if (pr_smaller(squares[i - 1], squares[i]) <= limit)
            tame[kept++] = arc->points[i];
    arc->centre = still_reflection(tame, kept, arc->centre);
}

void pr_extend_arc(pr_arc *arc, const pr_point *points, int count)
{
    if (arc->blocks == PR_ARC_BLOCKS) {
        arc->length -= arc->lengths[0];
        memmove(arc->points, arc->points + arc->lengths[0], (size_t)arc->length * sizeof *points);
        memmove(arc->lengths, arc->lengths + 1, (size_t)--arc->blocks * sizeof(int));
    }
    memcpy(arc->points + arc->length, points, (size_t)count * sizeof *points);
    arc->length += arc->lengths[arc->blocks++] = count;
    /* Only its remainder counts from then on, and so it never overflows. */
    arc->count += arc->count == 3 * REFIT_BLOCKS ? 1 - REFIT_BLOCKS : 1;
    if ((arc->count > 1 && arc->count < 2 * REFIT_BLOCKS) || arc->count % REFIT_BLOCKS == 0)
        fit(arc);
}
