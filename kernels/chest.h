/* Between chest.c, motion.c and circle.c. */
#ifndef PR_CHEST_H
#define PR_CHEST_H

#include "series.h"

/* As in firmware_io/stream/. */
#define PR_ROWS 32
#define PR_ARC_BLOCKS 10
#define PR_MAX_VALUE 1e18

typedef struct {
    double x, y;
} pr_point;

static inline pr_point pr_minus(pr_point a, pr_point b) { return (pr_point){a.x - b.x, a.y - b.y}; }
static inline double pr_power(pr_point a) { return a.x * a.x + a.y * a.y; }
static inline int pr_is_known(pr_point a) { return a.x != 0 || a.y != 0; }
/* a times the conjugate of b */
static inline pr_point pr_turn(pr_point a, pr_point b)
{
    return (pr_point){a.x * b.x + a.y * b.y, a.y * b.x - a.x * b.y};
}

/* One cell of a frame, or 0 if it is missing. */
static inline pr_point pr_cell(const float *frame, int cell)
{
    pr_point a = {(double)frame[2 * cell], (double)frame[2 * cell + 1]};
    return pr_power(a) < PR_MAX_VALUE * PR_MAX_VALUE ? a : (pr_point){0, 0};
}

static inline int pr_clips(pr_point a, double full_scale)
{
    return fabs(a.x) >= full_scale || fabs(a.y) >= full_scale;
}

typedef struct {
    int cell; /* -1 while it is free */
    int count, blocks, length;
    int lengths[PR_ARC_BLOCKS];
    pr_point centre, points[PR_ARC_BLOCKS * PR_ROWS];
} pr_arc;

typedef struct {
    int cell, reviews, chosen_for;
    double *lead, *usual, *roughness, *motion; /* [cells] */
    pr_point *coherence;                       /* [cells] */
} pr_motion;

struct pr_chest_state {
    pr_motion motion;
    pr_arc arcs[PR_MOST_CELLS];
    pr_point centres[PR_MOST_CELLS];
    double weights[PR_MOST_CELLS], last_s, phase;
    float *last; /* [2 cells] the latest frame that was not missing */
};

/* Sets `used`, `used_count` and `is_chest`, and writes each used cell's weight. */
void pr_review_motion(pr_chest *chest, const float *const *rows, int count, double *weights);
/* Of at most PR_ROWS points. Updates the centre. */
void pr_extend_arc(pr_arc *arc, const pr_point *points, int count);

#endif
