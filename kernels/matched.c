/* The matched filter on a span of ticks, and single beats from its posterior. pyradar/beats/ has the
 * references, and says what each constant trades. */
#include "series.h"

#define WIDTH (2 * PR_REACH + 1)
#define BEAT (PR_CHANNELS * WIDTH)

/* matched_filter.py */
#define LEVEL_TICKS 25
#define LEVEL_EXPONENT 0.7f
/* overlap.py */
#define CLOSE 0.7
#define MOST_CHARGE 10.0
#define MOST_SHARPENING 1.5
/* picking.py */
#define NEAR 4
#define APART 15
#define LEAST_POSTERIOR 0.25
/* confidence.py */
#define NEIGHBOURS 4.0
#define MOST_SCORE 4.0

static float *floats(pr_workspace *w, int count)
{
    return pr_take(&w->arena, (size_t)count, sizeof(float));
}

void pr_span_level(const pr_workspace *workspace, const pr_span *span)
{
    pr_workspace w = *workspace;
    int length = span->length;
    double bell[6 * LEVEL_TICKS + 1];
    int reach = pr_bell(LEVEL_TICKS, bell);
    float taps[6 * LEVEL_TICKS + 1], *power = floats(&w, length + 2 * reach), *level = span->level;
    for (int k = 0; k <= 2 * reach; k++)
        taps[k] = (float)bell[k];
    memset(power, 0, (size_t)(length + 2 * reach) * sizeof *power);
    for (int t = 0; t < length; t++)
        power[reach + t] = span->padded[PR_REACH + t] * span->padded[PR_REACH + t];
    w.backend->correlate(power, taps, 2 * reach + 1, level, length);
    double sum = 1e-9;
    for (int t = 0; t < length; t++)
        sum += (double)level[t];
    float scale = (float)(span->valid_ticks / sum);
    for (int t = 0; t < length; t++)
        level[t] = powf(level[t] * scale, LEVEL_EXPONENT);
}

void pr_span_sums(const pr_workspace *workspace, const pr_span *span, const float *weight,
                  float *sums, float *counts)
{
    pr_workspace w = *workspace;
    int part = span->length / PR_FOLDS, *ticks = pr_take(&w.arena, (size_t)part, sizeof(int));
    for (int fold = 0; fold < PR_FOLDS; fold++) {
        int count = 0;
        for (int t = fold * part; t < (fold + 1) * part; t++) {
            ticks[count] = t;
            count += weight[t] != 0;
        }
        float total = 0;
        for (int k = 0; k < count; k++)
            total += weight[ticks[k]];
        counts[fold] = total;
        for (int channel = 0; channel < PR_CHANNELS; channel++, sums += WIDTH) {
            float wide[PR_SUMMED];
            w.backend->sum_around(span->padded + channel * span->pitch, weight, ticks, count, wide);
            memcpy(sums, wide, WIDTH * sizeof *sums);
        }
    }
}

void pr_span_means(const pr_workspace *workspace, const pr_span *span, const float *weight,
                   const float *total, float count, float *means)
{
    float counts[PR_FOLDS], *sums = means + BEAT, whole[BEAT] = {0};
    pr_span_sums(workspace, span, weight, sums, counts);
    for (int fold = 0; !total && fold < PR_FOLDS; fold++) {
        count += counts[fold];
        for (int i = 0; i < BEAT; i++)
            whole[i] += sums[fold * BEAT + i];
    }
    total = total ? total : whole;
    for (int i = 0; i < BEAT; i++)
        means[i] = total[i] / count;
    for (int fold = 0; fold < PR_FOLDS; fold++) {
        float share = 1 / (count - counts[fold] + 1e-3f);
        for (int i = 0; i < BEAT; i++)
            sums[fold * BEAT + i] = (total[i] - sums[fold * BEAT + i]) * share;
    }
}

void pr_centre(const pr_workspace *workspace, float *means, int count, const float *taper, int reach,
               int half)
{
    float power[3 * PR_SUMMED] = {0}, energy[PR_SUMMED], moved[WIDTH];
    for (int channel = 0; channel < PR_CHANNELS; channel++)
        for (int i = 0; i < WIDTH; i++)
            power[PR_REACH + i] += means[channel * WIDTH + i] * means[channel * WIDTH + i];
    workspace->backend->correlate(power + 2 * PR_REACH - half - reach, taper, 2 * reach + 1, energy, PR_SUMMED);
    int best = 0;
    for (int i = 1; i <= 2 * half; i++)
        best = energy[i] > energy[best] ? i : best;
    size_t first = (size_t)((best - half + WIDTH) % WIDTH);
    for (float *row = means; row < means + count * BEAT; row += WIDTH) {
        memcpy(moved, row + first, (WIDTH - first) * sizeof *row);
        memcpy(moved + WIDTH - first, row, first * sizeof *row);
        memcpy(row, moved, sizeof moved);
    }
}

/* Of one channel, followed by three zeros. Returns its energy. */
static float template_of(const float *mean, int reach, float *taps)
{
    int width = 2 * reach + 1;
    /* Four sums, so that each addition need not wait for the one before. */
    float sums[4] = {0}, squares[4] = {0};
    for (int i = 0; i < width + 3; i++)
        taps[i] = i < width ? mean[PR_REACH - reach + i] : 0;
    for (int i = 0; i < width; i += 4)
        for (int k = 0; k < 4; k++)
            sums[k] += taps[i + k];
    float offset = (sums[0] + sums[1] + sums[2] + sums[3]) / (float)width;
    for (int i = 0; i < width; i++)
        taps[i] -= offset;
    for (int i = 0; i < width; i += 4)
        for (int k = 0; k < 4; k++)
            squares[k] += taps[i + k] * taps[i + k];
    return squares[0] + squares[1] + squares[2] + squares[3];
}

void pr_span_score(const pr_workspace *workspace, const pr_span *span, const float *means, int folds,
                   int reach, float *score)
{
    pr_workspace w = *workspace;
    int part = span->length / folds, width = 2 * reach + 1;
    float energy[PR_FOLDS] = {0}, taps[WIDTH + 3], *product = floats(&w, part), mean_energy = 0;
    memset(score, 0, (size_t)span->length * sizeof *score);
    for (int fold = 0; fold < folds; fold++) {
        for (int channel = 0; channel < PR_CHANNELS; channel++, means += WIDTH) {
            energy[fold] += template_of(means, reach, taps);
            const float *signal = span->padded + channel * span->pitch + PR_REACH - reach;
            w.backend->correlate(signal + fold * part, taps, width, product, part);
            for (int t = 0; t < part; t++)
                score[fold * part + t] += product[t];
        }
        mean_energy += energy[fold] / (float)folds;
    }
    float squares[PR_RHYTHM_BLOCK] = {0};
    double variance = 1e-9;
    for (int t = 0; t < span->length; t += PR_RHYTHM_BLOCK)
        for (int k = 0; k < PR_RHYTHM_BLOCK; k++)
            squares[k] += score[t + k] * score[t + k];
    for (int k = 0; k < PR_RHYTHM_BLOCK; k++)
        variance += (double)squares[k] / span->valid_ticks;
    float precision = (float)((double)mean_energy / variance);
    for (int fold = 0; fold < folds; fold++)
        for (int t = fold * part; t < (fold + 1) * part; t++)
            score[t] = precision * (score[t] - energy[fold] / 2 * span->level[t]) * span->valid[t];
}

double pr_overlap(const float *mean_beat, int reach, double period, double usual, float *charges,
                  int longest)
{
    int width = 2 * reach + 1;
    float taps[WIDTH + 3], echo[WIDTH] = {0};
    for (int channel = 0; channel < PR_CHANNELS; channel++) {
        template_of(mean_beat + channel * WIDTH, reach, taps);
        for (int i = 0; i < width; i++)
            for (int lag = 0; lag < width - i; lag++)
                echo[lag] += taps[i] * taps[i + lag];
    }
    double unit = 1 / ((double)echo[0] + 1e-9), squares = 0;
    for (int lag = 0; lag < width; lag++)
        squares += (double)echo[lag] * unit * (double)echo[lag] * unit;
    double gain = 1 / pr_larger(1 - 2 * usual * (2 * squares - 1) / period, 1 / MOST_SHARPENING);
    for (int lag = 0, close = pr_min((int)lrint(CLOSE * period), width); lag <= longest; lag++) {
        double shared = lag < close ? 2 * gain * usual * (double)echo[lag] * unit : 0;
        charges[lag] = shared > 0 ? expf((float)-pr_smaller(shared, MOST_CHARGE)) : 1;
    }
    return gain;
}

static double near(const float *posterior, ptrdiff_t tick)
{
    double sum = 0;
    for (int k = -NEAR; k <= NEAR; k++)
        sum += (double)posterior[tick + k];
    return sum;
}

int pr_span_pick(const pr_workspace *workspace, const pr_span *span, const float *posterior,
                 ptrdiff_t *ticks)
{
    pr_workspace w = *workspace;
    int length = span->length, count = 0;
    float *padded = floats(&w, length + 2 * NEAR), *smooth = floats(&w, length), taper[2 * NEAR + 1];
    for (int t = -NEAR; t < length + NEAR; t++)
        padded[t + NEAR] = t >= 0 && t < length ? posterior[t] * span->valid[t] : 0;
    for (int k = 0; k <= 2 * NEAR; k++)
        taper[k] = 0.5f - 0.5f * cosf((float)PR_PI * (float)(k + 1) / (NEAR + 1));
    w.backend->correlate(padded, taper, 2 * NEAR + 1, smooth, length);
    for (int t = NEAR; t < length - NEAR; t++) {
        int is_top = smooth[t] > smooth[t - 1] && smooth[t] >= smooth[t + 1]
                     && near(padded + NEAR, t) >= LEAST_POSTERIOR;
        for (int k = pr_max(t - APART, 0); is_top && k < pr_min(t + APART + 1, length); k++)
            is_top = smooth[t] >= smooth[k];
        if (is_top)
            ticks[count++] = t;
    }
    return count;
}

static double odds(double posterior)
{
    posterior = pr_clip(posterior, 0.01, 0.999);
    return log(posterior / (1 - posterior));
}

/* How much more the chest stirs at each beat than at its neighbours. */
static void stirs(pr_workspace w, const double *phase, int length, const ptrdiff_t *ticks, int count,
                  double *stir)
{
    double *bends = pr_series(&w, length), *usual = pr_series(&w, count);
    for (int t = 0; t < length; t++)
        bends[t] = phase[t] - phase[0];
    pr_blur(w, bends, length, 1.5, bends);
    for (int t = 0; t < length - 2; t++) {
        double bend = bends[t + 2] - 2 * bends[t + 1] + bends[t];
        bends[t] = bend * bend;
    }
    pr_blur(w, bends, length - 2, 8, bends);
    for (int k = 0; k < count; k++)
        stir[k] = bends[pr_min((int)ticks[k], length - 3)];
    double floor = 1e-3 * pr_sum(stir, count) / count + 1e-300;
    for (int k = 0; k < count; k++)
        stir[k] = log(stir[k] + floor);
    pr_local_mean(w, stir, NULL, count, NEIGHBOURS, usual);
    for (int k = 0; k < count; k++)
        stir[k] = pr_clip(stir[k] - usual[k], -4, 4);
}

void pr_beat_features(const pr_workspace *workspace, const float *posterior, const float *loose,
                      const float *score, const double *phase, int length, const ptrdiff_t *ticks,
                      int count, double *features)
{
    double *own = features + 2 * count, *neighbours = own + count, *clear = neighbours + count;
    for (int k = 0; k < count; k++) {
        const float *at = score + ticks[k];
        double best = pr_larger(pr_larger((double)at[-1], (double)at[0]), (double)at[1]);
        features[k] = odds(near(posterior, ticks[k]));
        features[count + k] = odds(near(loose, ticks[k]));
        own[k] = asinh(best / 2);
        neighbours[k] = pr_clip(best, -MOST_SCORE, MOST_SCORE);
    }
    pr_local_mean(*workspace, neighbours, NULL, count, NEIGHBOURS, neighbours);
    pr_local_mean(*workspace, own, NULL, count, NEIGHBOURS, clear);
    stirs(*workspace, phase, length, ticks, count, clear + count);
}
