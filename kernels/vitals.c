/* Movement, breathing and variability. pyradar/vitals/ has the references, and says what each constant
 * trades. */
#include "series.h"

/* breathing.py */
#define SLOT_HZ 10
#define FASTEST 2.0
#define DRIFT_S 1.4
#define HEART_S 0.25
#define TURN 1.1
#define LEVEL_S 2.5
#define MOST_TURNS 15
#define FEWEST_TURNS 4
#define UNEVEN 0.25
#define UNLIKE 5.0
#define STEADY_TURNS 7
#define STEADY 0.2
#define DEEP 12.0
#define GAP_SLOTS 12
#define STILL 0.4
#define SAG 0.7

/* slots.py */
#define MOVING 4.0
#define GOING_ON 3.0
#define SETTLING_S 3

/* variability.py */
#define NORMAL 0.3
#define FEWEST 15
#define LIKELY 0.7
#define CALMER 1.05
#define ODD 2.4
#define EXPECTED_ERROR 0.27
#define ODD_ERROR 0.7
#define DOUBTFUL_ERROR 0.185
#define ASTRAY_S2 0.009
#define MISSING_ERROR_S 0.0037
#define MOST_ERROR 0.152
#define NEGLIGIBLE_S 0.0037
#define MOST_EXPECTED 0.6
#define SLIGHT_S 0.006

void pr_append_slots(const pr_slots *slots, double end, int added, const double *time_s,
                     const double *valid, const double *phase, const double *smooth, int count)
{
    int kept = slots->seconds * SLOT_HZ - added;
    double *series[] = {slots->smooth, slots->phase, slots->transient_squares, slots->step_squares};
    for (int k = 0; k < 4; k++)
        memmove(series[k], series[k] + added, (size_t)kept * sizeof(double));
    for (int slot = 0, at = 0; slot < added; slot++) {
        double slot_s = (end - added + slot) / SLOT_HZ;
        while (at < count - 1 && time_s[at] < slot_s)
            at++;
        double rest = phase[at] - smooth[at], step = phase[at] - phase[at ? at - 1 : count > 1];
        double values[] = {smooth[at], phase[at], rest * rest, step * step};
        int is_known = valid[at] > 0 && slot_s > time_s[0] - 1.0 / SLOT_HZ;
        for (int k = 0; k < 4; k++)
            series[k][kept + slot] = is_known ? values[k] : (double)NAN;
    }
}

double pr_find_movement(const pr_workspace *workspace, const pr_slots *slots, double end, int added,
                        double usual_size)
{
    pr_workspace w = *workspace;
    int count = slots->seconds, kept = count - added, calms = 0;
    double *sizes = slots->sizes, *calm = pr_series(&w, count);
    unsigned char *moving = slots->moving;
    memmove(sizes, sizes + added, (size_t)kept * sizeof *sizes);
    memmove(moving, moving + added, (size_t)kept);
    for (int k = kept, begun = (int)fmod(end, SLOT_HZ); k < count; k++) {
        sizes[k] = sqrt(pr_sum(slots->transient_squares + k * SLOT_HZ - begun, SLOT_HZ) / SLOT_HZ);
        int goes_on = moving[k - 1] || (k > 1 && moving[k - 2]);
        moving[k] = sizes[k] > (goes_on ? GOING_ON : MOVING) * usual_size;
    }
    for (int k = 2; k < count - 2; k++)
        moving[k] |= (moving[k - 1] & (moving[k + 1] | moving[k + 2])) | (moving[k - 2] & moving[k + 1]);
    for (int k = -SETTLING_S, calm_from = 0; k < count; k++) {
        if (k + SETTLING_S < count && moving[k + SETTLING_S])
            calm_from = k + 2 * SETTLING_S + 1;
        if (k >= calm_from && !isnan(sizes[k]))
            calm[calms++] = sizes[k];
    }
    return calms > 2 ? pr_select(calm, calms, calms * 7 / 10) + 1e-300 : usual_size;
}

static void level_breaths(pr_workspace w, const double *smooth, int count, double *chest)
{
    double *other = pr_series(&w, count), sum = 0;
    for (int i = 0; i < count; i++)
        other[i] = fabs(chest[i] = smooth[i] - smooth[pr_max(i - 1, 0)]);
    double limit = FASTEST * pr_select(other, count, count / 2) + 1e-300;
    /* tanh, by way of the quicker exp */
    for (int i = 0; i < count; i++)
        chest[i] = 1 - 2 / (1 + exp(pr_smaller(2 * chest[i] / limit, 40)));
    double mean = pr_sum(chest, count) / count;
    for (int i = 0; i < count; i++)
        chest[i] = sum += chest[i] - mean;
    pr_local_mean(w, chest, NULL, count, DRIFT_S * SLOT_HZ, other);
    for (int i = 0; i < count; i++)
        chest[i] -= other[i];
    pr_local_mean(w, chest, NULL, count, HEART_S * SLOT_HZ, chest);
    for (int i = 0; i < count; i++)
        other[i] = chest[i] * chest[i];
    pr_local_mean(w, other, NULL, count, LEVEL_S * SLOT_HZ, other);
    double floor = 0.2 * pr_middle(w, other, count) + 1e-300;
    for (int i = 0; i < count; i++)
        chest[i] /= sqrt(other[i] + floor);
}

/* Includes the first, which is no true turn. */
static int find_turns(const double *chest, int count, int *turns)
{
    int found = 0, best = 0;
    double sign = 0;
    for (int at = 1; at < count; at++) {
        if (at < count - 1 && (chest[at + 1] > chest[at]) == (chest[at] > chest[at - 1]))
            continue;
        double change = chest[at] - chest[best];
        if (change * sign > 0) {
            best = at;
        } else if (fabs(change) > TURN) {
            turns[found++] = best;
            best = at, sign = change;
        }
    }
    return found;
}

int pr_measure_breath(const pr_workspace *workspace, const pr_slots *slots, int start, int count,
                      pr_breath *breath)
{
    pr_workspace w = *workspace;
    const double *smooth = slots->smooth + start, *squares = slots->transient_squares + start;
    double *filled = pr_series(&w, count), *sizes = pr_series(&w, count);
    int known = 0, first = count;
    for (int i = count - 1; i >= 0 && (!known || first - i <= GAP_SLOTS); i--) {
        if (isnan(smooth[i]))
            continue;
        double slope = known ? (smooth[first] - smooth[i]) / (first - i) : 0;
        for (int k = i; k < first; k++)
            filled[k] = smooth[i] + slope * (k - i);
        sizes[known++] = squares[first = i];
    }
    if (known < 6 * SLOT_HZ)
        return 0;
    filled += first, count -= first;
    double *chest = pr_series(&w, count), lengths[MOST_TURNS], depths[MOST_TURNS];
    int *turns = pr_take(&w.arena, (size_t)count, sizeof(int));
    level_breaths(w, filled, count, chest);
    int found = find_turns(chest, count, turns), used = pr_min(found - 1, MOST_TURNS), n = used - 2;
    if (used < FEWEST_TURNS)
        return 0;
    turns += found - used;
    for (int k = 0; k < n; k++) {
        lengths[k] = turns[k + 2] - turns[k];
        depths[k] = fabs(filled[turns[k + 2]] - 2 * filled[turns[k + 1]] + filled[turns[k]]) / 2;
    }
    double length = pr_select(lengths, n, n / 2), oddness = 0, usual = 0, usuals = 0;
    for (int k = 0; k < n; k++) {
        double odd = pr_smaller(fabs(log(lengths[k] / length)), log(2));
        oddness += odd / n;
        if (odd < 2 * UNEVEN)
            usual += lengths[k], usuals++;
    }
    double shallow = pr_select(depths, n, n / 5), deep = pr_select(depths, n, n - 1 - n / 5);
    double least = DEEP * sqrt(pr_select(sizes, known, known / 2) * length / (4 * SLOT_HZ));
    *breath = (pr_breath){60 * SLOT_HZ / (usual / usuals), shallow,
                          used >= STEADY_TURNS && oddness < STEADY,
                          (double)(count - turns[used - 1]) / SLOT_HZ};
    return !(oddness > UNEVEN || deep > UNLIKE * shallow || pr_select(depths, n, n / 2) < least);
}

int pr_has_stillness(const pr_slots *slots, int start, int count, int width, double depth)
{
    for (int first = start; first + width <= start + count; first += 5) {
        const double *span = slots->smooth + first;
        double sag = pr_clip(span[width - 1] - span[0], -SAG * depth, SAG * depth) / width;
        double low = span[0], high = low;
        int i = 0;
        for (; i < width && !isnan(span[i]) && high - low < STILL * depth; i++) {
            low = pr_smaller(low, span[i] - sag * i);
            high = pr_larger(high, span[i] - sag * i);
        }
        if (i == width && high - low < STILL * depth)
            return 1;
    }
    return 0;
}

int pr_slot_power(const pr_workspace *workspace, const pr_slots *slots, int start, int count,
                  double *measures)
{
    pr_workspace w = *workspace;
    const double *phase = slots->phase + start, *step_squares = slots->step_squares + start;
    const double *transient_squares = slots->transient_squares + start;
    double *sizes = pr_series(&w, count), mean = 0, spread = 0, steps = 0;
    int known = 0;
    for (int i = 0; i < count; i++)
        if (!isnan(phase[i]))
            mean += phase[i], steps += step_squares[i], sizes[known++] = transient_squares[i];
    if (known < 2)
        return known;
    for (int i = 0; i < count; i++)
        spread += isnan(phase[i]) ? 0 : (phase[i] - mean / known) * (phase[i] - mean / known);
    int half = known / 2;
    double early = pr_select(sizes, half, half / 2);
    measures[0] = spread, measures[1] = steps;
    measures[2] = sqrt(pr_smaller(early, pr_select(sizes + half, known - half, (known - half) / 2)));
    return known;
}

/* The values of one figure. Those of likely beats and those of doubtful ones are kept apart. */
typedef struct {
    double *squares, *variances, *weights, *doubtful, seen;
    int count, doubts;
} figure;

static figure empty_figure(pr_workspace *w, int capacity)
{
    double *all = pr_series(w, 4 * capacity);
    return (figure){all, all + capacity, all + 2 * capacity, all + 3 * capacity, 0, 0, 0};
}

static void add_value(figure *f, double value_s, double variance, double trust, double share)
{
    if (trust < LIKELY) {
        f->doubtful[f->doubts++] = value_s * value_s;
        return;
    }
    f->squares[f->count] = value_s * value_s, f->variances[f->count] = variance;
    f->weights[f->count] = trust * trust * trust * trust;
    f->seen += f->weights[f->count++] * share;
}

static double expected_ms(pr_workspace w, const figure *f)
{
    if (f->count < FEWEST)
        return NAN;
    double usual = pr_middle(w, f->squares, f->count) / 0.455 + pr_middle(w, f->variances, f->count) + 1e-12;
    double weights = 0, uncertain = 0, placed = 0, whole = 0, hidden = 0;
    for (int i = 0; i < f->count; i++) {
        double square = f->squares[i], variance = f->variances[i] / usual;
        double weight = f->weights[i] / ((1 + variance) * (1 + variance));
        double oddness = pr_larger(square / usual - 1, 0) * variance * variance / (ODD * ODD);
        weights += weight, uncertain += weight * f->variances[i];
        placed += weight * square / (1 + oddness), whole += weight * square;
    }
    double square = CALMER * (placed + uncertain) / weights + 1e-12, size_s = sqrt(square);
    if (uncertain / weights > pr_larger(MOST_EXPECTED * square, SLIGHT_S * SLIGHT_S))
        return NAN;
    for (int i = 0; i < f->doubts; i++)
        hidden += pr_larger(f->doubtful[i] - square, 0) / (f->count * square);
    double errors[] = {EXPECTED_ERROR * uncertain / weights / square,
                       ODD_ERROR * log1p(CALMER * (whole - placed) / weights / square),
                       DOUBTFUL_ERROR * log1p(hidden),
                       pr_sum(f->variances, f->count) / f->count / ASTRAY_S2,
                       MISSING_ERROR_S * sqrt(pr_larger(1 - f->seen, 0) / square)};
    double error = sqrt(pr_dot(errors, errors, 5));
    return error < pr_larger(MOST_ERROR, NEGLIGIBLE_S / size_s) ? 1000 * size_s : (double)NAN;
}

void pr_spread(const pr_workspace *workspace, const double *rows, int count, double span_s,
               double *spread_ms)
{
    enum { TIME, FOLLOWS, CONFIDENCE, VARIANCE, CHANGE_VARIANCE, FIELDS };
    pr_workspace w = *workspace;
    double *lengths = pr_series(&w, count), *trust = pr_series(&w, count), *likely = pr_series(&w, count);
    int likelies = 0, normals = 0;
    for (int i = 1; i < count; i++) {
        const double *beat = rows + FIELDS * i, *before = beat - FIELDS;
        lengths[i] = beat[TIME] - before[TIME];
        trust[i] = pr_smaller(beat[CONFIDENCE], before[CONFIDENCE]) * beat[FOLLOWS];
        if (trust[i] >= LIKELY)
            likely[likelies++] = lengths[i];
    }
    spread_ms[0] = spread_ms[1] = NAN;
    if (likelies < FEWEST)
        return;
    double median = pr_middle(w, likely, likelies), total = 0;
    for (int i = 0; i < likelies; i++)
        if (fabs(likely[i] / median - 1) < NORMAL)
            total += likely[i], normals++;
    figure changes = empty_figure(&w, count), deviations = empty_figure(&w, count);
    for (int i = 1, last_normal = -1; i < count; i++) {
        const double *beat = rows + FIELDS * i;
        if (!(fabs(lengths[i] / median - 1) < NORMAL))
            continue;
        add_value(&deviations, lengths[i] - total / normals, beat[VARIANCE], trust[i], lengths[i] / span_s);
        if (last_normal == i - 1)
            add_value(&changes, lengths[i] - lengths[i - 1], beat[CHANGE_VARIANCE],
                      pr_smaller(trust[i], trust[i - 1]), lengths[i] / span_s);
        last_normal = i;
    }
    spread_ms[0] = expected_ms(w, &changes);
    spread_ms[1] = expected_ms(w, &deviations);
}
