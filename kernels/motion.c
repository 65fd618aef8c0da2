/* Which cells move like a chest. The reference is firmware_io/stream/motion.py, which says what each
 * constant trades. */
#include "chest.h"

#define LAG 8
#define MEMORY 6
#define ROUGH_SHARE 0.05
#define SMOOTH_SHARE 0.6
#define MOST_GAIN 3.0
#define WINNING_LEAD 10.0
#define CLIPPED_SHARE 0.01
#define NEAR_SHARE 0.1
#define COHERENT 0.5
#define TINY 1e-37

static double median_power(const pr_point *points, int count, int lag, int every)
{
    double powers[PR_ROWS];
    int found = 0;
    for (int i = lag; i < count; i += every)
        powers[found++] = pr_power(pr_minus(points[i], points[i - lag]));
    return pr_select(powers, found, found / 2) + TINY;
}

static double smoothness(const pr_motion *m, int cell)
{
    return pr_larger(1 - exp(m->roughness[cell]), ROUGH_SHARE);
}

static void measure(pr_motion *m, int cell, const float *const *rows, int count, double full_scale)
{
    pr_point points[PR_ROWS];
    int clips = 0;
    for (int i = 0; i < count; i++)
        clips += pr_clips(points[i] = pr_cell(rows[i], cell), full_scale);
    double motion = median_power(points, count, pr_min(LAG, count / 2), 1);
    double step = median_power(points, count, pr_min(count - 1, 1), 2);
    m->roughness[cell] += (log(step / motion) - m->roughness[cell]) / m->reviews;
    double smooth = smoothness(m, cell);
    motion *= smooth * smooth * (clips > 1 ? CLIPPED_SHARE : 1) * (1 + pr_is_known(points[count - 1]));
    m->motion[cell] = motion;
    m->usual[cell] += (log(motion) - m->usual[cell]) / m->reviews;
}

static void choose(pr_motion *m, int cells)
{
    double top = 0;
    for (int cell = 0; m->cell >= 0 && cell < cells; cell++) {
        double gain = pr_smaller(log2(m->motion[cell] / m->motion[m->cell]) - 1, MOST_GAIN);
        top = pr_larger(top, m->lead[cell] = pr_larger(m->lead[cell] + gain, 0));
    }
    if (m->cell < 0 || top >= WINNING_LEAD) {
        m->cell = -1, m->chosen_for = 0;
        for (int cell = 0; cell < cells; cell++) {
            if (m->lead[cell] >= top / 2 && (m->cell < 0 || m->motion[cell] > m->motion[m->cell]))
                m->cell = cell;
            m->lead[cell] = 0, m->coherence[cell] = (pr_point){0, 0};
        }
    }
    m->chosen_for = pr_min(m->chosen_for + 1, MEMORY);
}

/* The chosen cell, then those that have the most of its motion. Returns how many. */
static int near_cells(const pr_motion *m, int cells, int *near, double *shares)
{
    int count = 1;
    near[0] = m->cell, shares[0] = 1;
    for (int cell = 0; cell < cells; cell++) {
        double share = m->motion[cell] / m->motion[m->cell];
        if (cell == m->cell || share < NEAR_SHARE
            || (share = pr_smaller(share, exp(m->usual[cell] - m->usual[m->cell]))) < NEAR_SHARE)
            continue;
        int at = count;
        for (; at > 1 && shares[at - 1] < share; at--)
            near[at] = near[at - 1], shares[at] = shares[at - 1];
        near[at] = cell, shares[at] = share;
        count = pr_min(count + 1, 2 * PR_MOST_CELLS);
    }
    return count;
}

static pr_point direction(const float *const *rows, int row, int lag, int cell)
{
    pr_point change = pr_minus(pr_cell(rows[row], cell), pr_cell(rows[row - lag], cell));
    double shrink = 1 / (sqrt(pr_power(change)) + TINY);
    return (pr_point){shrink * change.x, shrink * change.y};
}

void pr_review_motion(pr_chest *chest, const float *const *rows, int count, double *weights)
{
    pr_motion *m = &chest->state->motion;
    m->reviews = pr_min(m->reviews + 1, MEMORY);
    for (int cell = 0; cell < chest->cells; cell++)
        measure(m, cell, rows, count, chest->full_scale);
    choose(m, chest->cells);
    chest->is_chest = m->chosen_for > 2 && smoothness(m, m->cell) > SMOOTH_SHARE;

    int near[2 * PR_MOST_CELLS + 1], lag = pr_min(LAG, count / 2);
    double shares[2 * PR_MOST_CELLS + 1], fresh = 1.0 / m->chosen_for;
    pr_point chosen[PR_ROWS];
    for (int row = lag; row < count; row++)
        chosen[row] = direction(rows, row, lag, m->cell);
    for (int cell = 0; cell < chest->cells; cell++)
        m->coherence[cell].x *= 1 - fresh, m->coherence[cell].y *= 1 - fresh;
    chest->used_count = 0;
    for (int k = 0, found = near_cells(m, chest->cells, near, shares); k < found; k++) {
        pr_point *coherence = m->coherence + near[k];
        for (int row = lag; row < count; row++) {
            pr_point turn = pr_turn(direction(rows, row, lag, near[k]), chosen[row]);
            coherence->x += turn.x * fresh / (count - lag), coherence->y += turn.y * fresh / (count - lag);
        }
        if (chest->used_count < PR_MOST_CELLS && (k == 0 || pr_power(*coherence) > COHERENT * COHERENT)) {
            weights[chest->used_count] = shares[k] * shares[k];
            chest->used[chest->used_count++] = near[k];
        }
    }
}
