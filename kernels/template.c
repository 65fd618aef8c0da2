/* Scores each beat at each shift, from the signal's whole bandwidth. The reference is
 * pyradar/beats/sharp_template.py. */
#include <complex.h>

#include "timing.h"

#define PARTS PR_SPECTRUM_PARTS

/* Returns a * b. C's own complex product checks for infinities, at several times the cost. */
static inline double complex times(double complex a, double complex b)
{
    return CMPLX(creal(a) * creal(b) - cimag(a) * cimag(b), creal(a) * cimag(b) + cimag(a) * creal(b));
}

static inline double real_dot(double complex a, double complex b)
{
    return creal(a) * creal(b) + cimag(a) * cimag(b);
}

void pr_align(const pr_timing *p, const pr_beats *b, int beat, const float *posterior)
{
    const double complex *excerpt = (const double complex *)b->excerpts + beat * p->bins;
    double complex *aligned = (double complex *)b->aligned + beat * p->bins;
    float turn[2 * PR_MAX_BINS];
    p->backend->average_shifts(p->turns, posterior, 2 * p->bins, turn);
    for (int bin = 0; bin < p->bins; bin++)
        aligned[bin] = times(excerpt[bin], CMPLX(turn[2 * bin], turn[2 * bin + 1]));
}

/* Writes each beat's template: the mean of the other beats of its shape. */
static void templates_of(const pr_beats *b, int bins, double complex *templates)
{
    const double complex *aligned = (const double complex *)b->aligned;
    for (int first = 0, end; first < b->count; first = end) {
        double complex sum[PR_MAX_BINS] = {0};
        double trust = 1e-6;
        for (end = first; end < b->count && b->shape[end] == b->shape[first]; end++) {
            trust += b->confidence[end];
            for (int bin = 0; bin < bins; bin++)
                sum[bin] += b->confidence[end] * aligned[end * bins + bin];
        }
        for (int beat = first; beat < end; beat++) {
            double own = b->confidence[beat], share = 1 / (trust - own);
            for (int bin = 0; bin < bins; bin++)
                templates[beat * bins + bin] = share * (sum[bin] - own * aligned[beat * bins + bin]);
        }
    }
}

static double trust_of(const pr_beats *b, int beat)
{
    return (b->confidence[beat] + 1e-6) * (b->shape[beat] == b->shape[b->count - 1]);
}

/* Returns how many times larger the timing's variance is than the bands' noise explains.
 * `learned` is the templates' power in each bin, summed by trust and before the Wiener gain. */
static double excess_noise(const pr_timing *p, const pr_beats *b, const double complex *templates,
                           const double *learned, const double *wiener, const double *precision)
{
    const double complex *aligned = (const double complex *)b->aligned;
    const double complex *excerpts = (const double complex *)b->excerpts;
    int bins = p->bins, part[PR_MAX_BINS], parts = 0;
    double slope[PR_MAX_BINS], curvature[PR_MAX_BINS], whole = 0, below = 0;
    for (int bin = 0; bin < bins; bin++) {
        double radians = 2 * PR_PI * (bin + 1) * p->rate_hz / (2 * bins + 1);
        slope[bin] = 2 * precision[bin] * radians * wiener[bin];
        curvature[bin] = slope[bin] * radians * wiener[bin];
        whole += curvature[bin] * learned[bin] + 1e-9;
    }
    for (int bin = 0; bin < bins; bin++) {
        double own = curvature[bin] * learned[bin] + 1e-9;
        part[bin] = pr_min((int)(PARTS * (below + own / 2) / whole), PARTS - 1);
        parts += !bin || part[bin] != part[bin - 1];
        below += own;
    }
    if (parts < 2)
        return 1;
    double total = p->matching->agreeing_beats, trusted = p->matching->agreeing_beats;
    for (int beat = 0; beat < b->count; beat++) {
        double slopes[PARTS] = {0}, information[PARTS] = {0}, squares = 0, joint = 0, all = 0;
        for (int bin = 0, at = beat * bins; bin < bins; bin++, at++) {
            double size = sqrt(real_dot(excerpts[at], excerpts[at]) / (real_dot(aligned[at], aligned[at]) + 1e-60));
            slopes[part[bin]] += slope[bin] * size * cimag(times(conj(templates[at]), aligned[at]));
            information[part[bin]] += curvature[bin] * real_dot(templates[at], templates[at]) + 1e-9;
        }
        for (int k = 0; k < PARTS; k++) {
            squares += information[k] > 0 ? slopes[k] * slopes[k] / information[k] : 0;
            joint += slopes[k], all += information[k];
        }
        squares -= joint * joint / all;
        total += trust_of(b, beat) * pr_smaller(squares / (parts - 1), p->matching->most_disagreement);
        trusted += trust_of(b, beat);
    }
    return pr_larger(total / trusted, 1);
}

void pr_shift_scores(const pr_timing *p, const pr_beats *b, double *scratch, float *scores)
{
    int bins = p->bins, count = b->count;
    const double complex *aligned = (const double complex *)b->aligned;
    const double complex *excerpts = (const double complex *)b->excerpts;
    double complex *templates = (double complex *)scratch;
    templates_of(b, bins, templates);

    /* The rows are the power that beats share with their templates, the templates' own power, and
     * the beats' whole power. */
    double powers[3][PR_MAX_BINS] = {{0}}, shares = 0, wiener[PR_MAX_BINS], weight[PR_MAX_BINS];
    for (int beat = 0; beat < count; beat++) {
        double share = trust_of(b, beat);
        shares += share;
        for (int bin = 0, at = beat * bins; bin < bins; bin++, at++) {
            powers[0][bin] += share * real_dot(templates[at], aligned[at]);
            powers[1][bin] += share * real_dot(templates[at], templates[at]);
            powers[2][bin] += share * real_dot(excerpts[at], excerpts[at]);
        }
    }
    for (int bin = 0; bin < bins; bin++)
        powers[0][bin] = pr_larger(powers[0][bin], 0);
    for (int bin = 0; bin < bins; bin++) {
        const double *band = p->bands + bin * bins;
        double beat = pr_dot(band, powers[0], bins) / shares;
        double total = pr_dot(band, powers[2], bins) / shares;
        wiener[bin] = pr_smaller(beat / (pr_dot(band, powers[1], bins) / shares + 1e-12), 1);
        weight[bin] = p->independent / (pr_larger(total - beat, p->matching->least_noise * total) + 1e-9);
    }
    double temper = p->matching->temper / excess_noise(p, b, templates, powers[1], wiener, weight);
    for (int bin = 0; bin < bins; bin++)
        weight[bin] *= temper;
    for (int beat = 0; beat < count; beat++) {
        float matched[2 * PR_MAX_BINS];
        double energy = 0;
        for (int bin = 0, at = beat * bins; bin < bins; bin++, at++) {
            double complex template = wiener[bin] * templates[at];
            double complex product = 2 * weight[bin] * times(template, conj(excerpts[at]));
            matched[2 * bin] = (float)creal(product), matched[2 * bin + 1] = (float)cimag(product);
            energy += weight[bin] * real_dot(template, template);
        }
        p->backend->mix_shifts(p->turns, matched, 2 * bins, (float)-energy, scores + beat * PR_SHIFT_PITCH);
    }
}
