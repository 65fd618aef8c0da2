/* From complex cells to one phase. The reference is firmware_io/stream/chest_finder.py. */
#include "chest.h"

/* firmware_io/samples.py */
#define SATURATED 1
#define BREAK 2

static size_t lay_out(struct pr_chest_state *s, void *memory, int cells)
{
    pr_arena arena = {memory, 0};
    pr_take(&arena, 1, sizeof *s);
    double **series[] = {&s->motion.lead, &s->motion.usual, &s->motion.roughness, &s->motion.motion};
    for (size_t k = 0; k < sizeof series / sizeof *series; k++)
        *series[k] = pr_take(&arena, (size_t)cells, sizeof(double));
    s->motion.coherence = pr_take(&arena, (size_t)cells, sizeof(pr_point));
    s->last = pr_take(&arena, 2 * (size_t)cells, sizeof(float));
    return arena.used;
}

size_t pr_chest_size(int cells)
{
    struct pr_chest_state s;
    return lay_out(&s, NULL, cells);
}

void pr_chest_init(void *memory, pr_chest *chest)
{
    struct pr_chest_state *s = chest->state = memset(memory, 0, pr_chest_size(chest->cells));
    lay_out(s, memory, chest->cells);
    s->motion.cell = -1, s->last_s = -HUGE_VAL;
    for (int k = 0; k < PR_MOST_CELLS; k++)
        s->arcs[k].cell = -1;
    chest->used_count = 0;
}

static pr_arc *arc_of(pr_arc *arcs, int cell)
{
    for (int k = 0; k < PR_MOST_CELLS; k++)
        if (arcs[k].cell == cell)
            return arcs + k;
    return NULL;
}

/* A cell keeps its arc for as long as it is used. */
static void renew_arcs(const pr_chest *chest, pr_arc *arcs)
{
    for (pr_arc *arc = arcs; arc < arcs + PR_MOST_CELLS; arc++) {
        int is_used = 0;
        for (int k = 0; k < chest->used_count; k++)
            is_used |= chest->used[k] == arc->cell;
        arc->cell = is_used ? arc->cell : -1;
    }
    for (int k = 0; k < chest->used_count; k++)
        if (!arc_of(arcs, chest->used[k]))
            *arc_of(arcs, -1) = (pr_arc){.cell = chest->used[k]};
}

static void choose(pr_chest *chest, const float *const *rows, int count)
{
    struct pr_chest_state *s = chest->state;
    double shares[PR_MOST_CELLS], squares[PR_ROWS];
    pr_review_motion(chest, rows, count, shares);
    renew_arcs(chest, s->arcs);
    int strongest = 0;
    for (int k = 0; k < chest->used_count; k++) {
        pr_arc *arc = arc_of(s->arcs, chest->used[k]);
        pr_point points[PR_ROWS];
        for (int i = 0; i < count; i++)
            points[i] = pr_cell(rows[i], arc->cell);
        pr_extend_arc(arc, points, count);
        for (int i = 0; i < count; i++)
            squares[i] = pr_power(pr_minus(points[i], arc->centre));
        s->centres[k] = arc->centre;
        s->weights[k] = shares[k] / (pr_select(squares, count, count / 2) + 1e-200);
        strongest = shares[k] > shares[strongest] ? k : strongest;
    }
    chest->strength = 0;
    for (int i = 0; i < count; i++)
        chest->strength += sqrt(pr_power(pr_cell(rows[i], chest->used[0]))) / count;
    chest->strongest = chest->used[strongest];
    chest->reviews_at[chest->strongest] += chest->is_chest;
}

void pr_review_cells(pr_chest *chest, int filled)
{
    const float *rows[PR_ROWS];
    int count = 0;
    for (int at = 0; at < filled; at += chest->stride) {
        const float *frame = chest->block + 2 * (size_t)at * (size_t)chest->cells;
        int cell = 0;
        while (cell < chest->cells && !pr_is_known(pr_cell(frame, cell)))
            cell++;
        if (cell < chest->cells)
            rows[count++] = frame;
    }
    if (count > PR_ROWS / 2 || (count && !chest->used_count))
        choose(chest, rows, count);
}

static double step_rad(const pr_chest *chest, const float *frame, const float *last)
{
    const struct pr_chest_state *s = chest->state;
    pr_point sum = {0, 0};
    for (int k = 0; k < chest->used_count; k++) {
        pr_point now = pr_cell(frame, chest->used[k]), before = pr_cell(last, chest->used[k]);
        if (pr_is_known(now) && pr_is_known(before)) {
            pr_point turn = pr_turn(pr_minus(now, s->centres[k]), pr_minus(before, s->centres[k]));
            sum.x += s->weights[k] * turn.x, sum.y += s->weights[k] * turn.y;
        }
    }
    return atan2(sum.y, sum.x);
}

void pr_measure_chest(pr_chest *chest, const double *time_s, const float *frames, int count,
                      double *phase, unsigned char *flags)
{
    struct pr_chest_state *s = chest->state;
    const float *last = s->last;
    for (int i = 0; i < count; i++, frames += 2 * chest->cells) {
        pr_point first = chest->used_count ? pr_cell(frames, chest->used[0]) : (pr_point){0, 0};
        phase[i] = NAN;
        if (!pr_is_known(first))
            continue;
        if (pr_clips(first, chest->full_scale))
            flags[i] |= SATURATED;
        if (time_s[i] - s->last_s > chest->longest_gap_s)
            flags[i] |= BREAK;
        phase[i] = s->phase += step_rad(chest, frames, last);
        last = frames, s->last_s = time_s[i];
    }
    memmove(s->last, last, 2 * (size_t)chest->cells * sizeof *last);
}

int pr_follow_chest(pr_chest *chest, int filled, const double *time_s, const float *frames, int count,
                    double *phase, unsigned char *flags)
{
    size_t floats = 2 * (size_t)chest->cells;
    for (int done = 0, whole = PR_ROWS * chest->stride; done < count;) {
        int part = pr_min(whole - filled, count - done);
        const float *from = frames + (size_t)done * floats;
        memcpy(chest->block + (size_t)filled * floats, from, (size_t)part * floats * sizeof *from);
        pr_measure_chest(chest, time_s + done, from, part, phase + done, flags + done);
        done += part, filled = (filled + part) % whole;
        if (!filled)
            pr_review_cells(chest, whole);
    }
    return filled;
}
