/* Expectation propagation along the beats, and one step of learning their rhythm. The reference is
 * pyradar/beats/intervals.py, which gives the model. */
#include "timing.h"

#define ORDER PR_INTERVAL_ORDER
/* An innovation involves TERMS changes of interval, and so WIDTH beats. */
#define TERMS (ORDER + 1)
#define WIDTH (ORDER + 3)

/* The scratch memory of one pass. Each array has a row for every beat, after WIDTH rows of zeros. */
typedef struct {
    int count;
    double *known;    /* 1 where a beat ends a change of interval */
    double *parts[3]; /* that change less the breath's part; the changes of the breath's cosine, sine */
    double *terms[3]; /* `parts` after the autoregression's prediction-error filter */
    double *weight;   /* the precision of each innovation */
    double *shift_s;
    double *band, *covariance; /* [WIDTH] the bands of the prior precision and posterior covariance */
    double *sides, *means;     /* [3 count] the right-hand sides, and their solutions */
    double *squares;           /* [TERMS] the expected product of a change with each one before it */
    double *templates;         /* [2 bins] */
    float *scores;             /* [PR_SHIFT_PITCH] */
} chain;

static double *zeros(pr_arena *arena, int count, int width)
{
    size_t size = (size_t)((count + WIDTH) * width);
    double *all = pr_take(arena, size, sizeof *all);
    return all ? (double *)memset(all, 0, size * sizeof *all) + WIDTH * width : NULL;
}

static size_t lay_out(chain *c, void *memory, int count, int bins)
{
    pr_arena arena = {memory, 0};
    *c = (chain){.count = count, .band = zeros(&arena, count, WIDTH), .sides = zeros(&arena, count, 3),
                 .covariance = zeros(&arena, count, WIDTH), .means = zeros(&arena, count, 3),
                 .squares = zeros(&arena, count, TERMS), .templates = zeros(&arena, count, 2 * bins),
                 .scores = pr_take(&arena, (size_t)(count * PR_SHIFT_PITCH), sizeof(float))};
    double **series[] = {&c->known, c->parts, c->parts + 1, c->parts + 2, c->terms, c->terms + 1,
                         c->terms + 2, &c->weight, &c->shift_s};
    for (size_t k = 0; k < sizeof series / sizeof *series; k++)
        *series[k] = zeros(&arena, count, 1);
    return arena.used;
}

size_t pr_timing_size(int count, int bins)
{
    chain c;
    return lay_out(&c, NULL, count, bins);
}

/* Returns an innovation's weight under the Student-t distribution. */
static double student_weight(const pr_timing *p, double squared_innovation)
{
    return (p->intervals->freedom + 1) / (p->intervals->freedom + squared_innovation / p->variance);
}

static double second_diff(const double *values, int at, int first)
{
    return values[at] - (at > first ? 2 * values[at - 1] : 0) + (at > first + 1 ? values[at - 2] : 0);
}

static void build_prior(const pr_timing *p, const pr_beats *b, chain *c)
{
    int n = c->count;
    for (int i = 0; i < n; i++) {
        c->known[i] = i > 1 && b->follows[i] > 0 && b->follows[i - 1] > 0;
        double change = second_diff(b->found_s, i, 0);
        for (int k = 0; k < 2; k++) {
            double breath_step = b->breath[2 * i + k] - (i ? b->breath[2 * i + k - 2] : 0);
            c->parts[1 + k][i] = c->known[i] * breath_step;
            change -= p->arrhythmia_s[k] * breath_step;
        }
        c->parts[0][i] = c->known[i] * change;
        for (int k = 0; k < 3; k++)
            c->terms[k][i] = pr_dot(c->parts[k] + i - ORDER, p->filter, TERMS);
        double *message = b->messages + 3 * i, row[WIDTH] = {0};
        if (message[0] == 0)
            message[2] = pr_smaller(student_weight(p, c->terms[0][i] * c->terms[0][i]), 1);
        double weight = c->weight[i] = message[2] * c->known[i] / p->variance;
        for (int k = 0; k < TERMS; k++) {
            double tap = c->known[i - ORDER + k] * p->filter[k];
            row[k] += tap, row[k + 1] -= 2 * tap, row[k + 2] += tap;
        }
        for (int j = pr_max(WIDTH - 1 - i, 0), beat = i - WIDTH + 1 + j; j < WIDTH; j++, beat++) {
            for (int k = j; k < WIDTH; k++)
                c->band[beat * WIDTH + k - j] += weight * row[j] * row[k];
            for (int k = 0; k < 3; k++)
                c->sides[k * n + beat] -= row[j] * weight * c->terms[k][i];
        }
    }
}

/* Runs one round of expectation propagation: each beat's scores are combined with its cavity, the
 * prior that the other beats give it. The last round realigns the excerpts; others update messages. */
static void propagate(const pr_timing *p, const pr_beats *b, chain *c, int is_last)
{
    int n = c->count;
    double found_precision = 1 / (p->intervals->found_s * p->intervals->found_s);
    memcpy(c->covariance, c->band, (size_t)(n * WIDTH) * sizeof(double));
    memcpy(c->means, c->sides, (size_t)(3 * n) * sizeof(double));
    for (int i = 0; i < n; i++) {
        c->covariance[i * WIDTH] += b->messages[3 * i] + found_precision;
        c->means[i] += b->messages[3 * i + 1];
    }
    pr_band_solve(c->covariance, n, WIDTH, c->means, is_last ? 3 : 1);
    for (int i = 0; i < n; i++) {
        double *message = b->messages + 3 * i, *marginal = c->covariance + i * WIDTH;
        double precision = pr_larger(1 / *marginal - message[0], found_precision);
        double pull = c->means[i] / *marginal - message[1];
        float posterior[PR_SHIFT_PITCH], moments[3];
        p->backend->tilt(p->shifts, c->scores + i * PR_SHIFT_PITCH, (float)precision, (float)pull,
                         (float)p->matching->unseen, posterior);
        p->backend->average_shifts(p->shifts, posterior, 3, moments);
        double mean = c->shift_s[i] = (double)(moments[1] / moments[0]);
        double variance = (double)(moments[2] / moments[0]) - mean * mean + 1e-6;
        if (is_last) {
            *marginal = pr_larger(*marginal, variance);
            for (int k = 0; k < PR_SHIFT_PITCH; k++)
                posterior[k] *= 1 / moments[0];
            pr_align(p, b, i, posterior);
        } else {
            double own = pr_larger(1 / variance - precision, 0);
            double damping = message[0] > 0 ? p->intervals->damping : 1;
            message[1] += damping * (mean * (own + precision) - pull - message[1]);
            message[0] += damping * (own - message[0]);
        }
    }
}

static double covariance(const chain *c, int i, int j)
{
    return c->covariance[pr_min(i, j) * WIDTH + pr_max(i, j) - pr_min(i, j)];
}

/* Returns the covariance of the changes that end at beats i and i - apart. */
static double change_covariance(const chain *c, int i, int apart)
{
    static const double SECOND_DIFF[3] = {1, -2, 1};
    double sum = 0;
    for (int j = 0; j < 3; j++)
        for (int k = 0; k < 3; k++)
            sum += SECOND_DIFF[j] * SECOND_DIFF[k] * covariance(c, i - j, i - apart - k);
    return sum;
}

static void fit_breath(pr_timing *p, const chain *c)
{
    int n = c->count;
    double prior = 1 / (p->intervals->arrhythmia_s * p->intervals->arrhythmia_s), normal[4] = {0}, side[2];
    for (int j = 0; j < 2; j++) {
        side[j] = -prior * p->arrhythmia_s[j];
        for (int k = j; k < 2; k++)
            normal[2 * j + k - j] = prior * (j == k) - pr_dot(c->sides + (1 + j) * n, c->means + (1 + k) * n, n);
        for (int i = 0; i < n; i++) {
            double weighted = c->terms[1 + j][i] * c->weight[i];
            side[j] += weighted * pr_dot(c->parts[0] + i - ORDER, p->filter, TERMS);
            for (int k = j; k < 2; k++)
                normal[2 * j + k - j] += weighted * c->terms[1 + k][i];
        }
    }
    pr_band_solve(normal, 2, 2, side, 1);
    for (int j = 0; j < 2; j++)
        p->arrhythmia_s[j] += side[j];
}

static void fit_changes(pr_timing *p, const pr_beats *b, const chain *c)
{
    double sums[TERMS][TERMS] = {{0}}, trusted = 1;
    for (int i = 0; i < c->count; i++) {
        double own[TERMS][TERMS], innovation = 0;
        for (int j = 0; j < TERMS; j++)
            for (int k = 0; k <= j; k++)
                own[j][k] = own[k][j] = c->squares[(i - ORDER + j) * TERMS + j - k];
        for (int j = 0; j < TERMS; j++)
            innovation += p->filter[j] * pr_dot(own[j], p->filter, TERMS);
        double weight = b->messages[3 * i + 2] = student_weight(p, innovation);
        if (c->known[i] == 0)
            continue;
        double trust = pr_smaller(pr_smaller(b->confidence[i - 2], b->confidence[i - 1]), b->confidence[i]);
        trusted += trust;
        for (int j = 0; j < TERMS; j++)
            for (int k = 0; k < TERMS; k++)
                sums[j][k] += weight * trust * own[j][k];
    }
    double normal[ORDER][ORDER] = {{0}}, left = p->intervals->innovation_s * p->intervals->innovation_s;
    for (int j = 0; j < ORDER; j++) {
        memcpy(normal[j], sums[j] + j, (size_t)(ORDER - j) * sizeof(double));
        normal[j][0] += p->intervals->ridge * p->variance;
        p->filter[j] = -sums[j][ORDER];
    }
    pr_band_solve((double *)normal, ORDER, ORDER, p->filter, 1);
    for (int j = 0; j < TERMS; j++)
        left += p->filter[j] * pr_dot(sums[j], p->filter, TERMS);
    p->variance = left / trusted;
}

void pr_time_beats(void *scratch, pr_timing *p, const pr_beats *b, double *timed)
{
    chain c;
    lay_out(&c, scratch, b->count, p->bins);
    pr_shift_scores(p, b, c.templates, c.scores);
    build_prior(p, b, &c);
    propagate(p, b, &c, 0);
    propagate(p, b, &c, 1);
    for (int i = 0; i < c.count; i++) {
        c.parts[0][i] += c.known[i] * second_diff(c.shift_s, i, -WIDTH);
        for (int apart = 0; apart < TERMS; apart++)
            if (c.known[i] * c.known[i - apart] > 0)
                c.squares[i * TERMS + apart] = change_covariance(&c, i, apart) + c.parts[0][i] * c.parts[0][i - apart];
        timed[3 * i] = b->found_s[i] + c.shift_s[i];
        timed[3 * i + 1] = covariance(&c, i, i) + covariance(&c, i - 1, i - 1) - 2 * covariance(&c, i, i - 1);
        timed[3 * i + 2] = c.known[i] * change_covariance(&c, i, 0);
    }
    fit_breath(p, &c);
    fit_changes(p, b, &c);
}
