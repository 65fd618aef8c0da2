/* The matched filter on a span of ticks, and single beats from its posterior. pyradar/beats/ has the
 * references, and says what each constant trades. */
#include "series.h"

#define WIDTH (2 * PR_REACH + 1)
/* Sums are made for this many offsets: WIDTH, up to a multiple of the block. */
#define SUMMED 160
#define BEAT (PR_CHANNELS * WIDTH)

/* matched_filter.py */
#define LEVEL_TICKS 25
#define LEVEL_EXPONENT 0.7f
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
    double *power = pr_series(&w, length);
    for (int t = 0; t < length; t++)
        power[t] = (double)(span->padded[PR_REACH + t] * span->padded[PR_REACH + t]);
    pr_blur(w, power, length, LEVEL_TICKS, power);
    double scale = span->valid_ticks / (pr_sum(power, length) + 1e-9);
    for (int t = 0; t < length; t++)
        span->level[t] = powf((float)(power[t] * scale), LEVEL_EXPONENT);
}

void pr_span_sums(const pr_workspace *workspace, const pr_span *span, const float *weight,
                  float *sums, float *counts)
{
    int part = span->length / PR_FOLDS;
    for (int fold = 0; fold < PR_FOLDS; fold++, weight += part) {
        float count[4] = {0};
        for (int t = 0; t < part; t += 4)
            for (int k = 0; k < 4; k++)
                count[k] += weight[t + k];
        counts[fold] = count[0] + count[1] + count[2] + count[3];
        for (int channel = 0; channel < PR_CHANNELS; channel++, sums += WIDTH) {
            float wide[SUMMED];
            const float *signal = span->padded + channel * span->pitch + fold * part;
            workspace->backend->correlate(signal, weight, part, wide, SUMMED);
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
    float power[3 * SUMMED] = {0}, energy[SUMMED], moved[WIDTH];
    for (int channel = 0; channel < PR_CHANNELS; channel++)
        for (int i = 0; i < WIDTH; i++)
            power[PR_REACH + i] += means[channel * WIDTH + i] * means[channel * WIDTH + i];
    workspace->backend->correlate(power + 2 * PR_REACH - half - reach, taper, 2 * reach + 1, energy, SUMMED);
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

void pr_span_score(const pr_workspace *workspace, const pr_span *span, const float *means, int folds,
                   int reach, float *score)
{
    pr_workspace w = *workspace;
    int part = span->length / folds, width = 2 * reach + 1;
    float energy[PR_FOLDS] = {0}, taps[WIDTH], *product = floats(&w, part), mean_energy = 0;
    memset(score, 0, (size_t)span->length * sizeof *score);
    for (int fold = 0; fold < folds; fold++) {
        for (int channel = 0; channel < PR_CHANNELS; channel++, means += WIDTH) {
            float offset = 0;
            for (int i = 0; i < width; i++)
                offset += means[PR_REACH - reach + i];
            for (int i = 0; i < width; i++) {
                taps[i] = means[PR_REACH - reach + i] - offset / (float)width;
                energy[fold] += taps[i] * taps[i];
            }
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
