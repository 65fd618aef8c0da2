/* Forward-backward over (time of a beat, next interval).
 *
 * No interval is shorter than a block, so the times of a block do not depend on each other, and
 * the vectors run along time. The backward pass overwrites the forward pass's weights. */

#define BLOCK PR_RHYTHM_BLOCK
#define PARTS (BLOCK / LANES)
#define EACH_PART(k) _Pragma("GCC unroll 16") for (int k = 0; k < PARTS; k++)
/* Weights are brought back to 1 beyond this factor. The product of a forward and a backward
 * weight, each this times the largest evidence, must fit a float. */
#define LEEWAY 65536.0f

typedef struct {
    int first[PR_MAX_INTERVALS], end[PR_MAX_INTERVALS];
} band_limits;

static void find_band(const float *step, int count, band_limits *band)
{
    for (int row = 0; row < count; row++) {
        int first = 0, end = count;
        while (first < end && step[row * count + first] == 0)
            first++;
        while (end > first && step[row * count + end - 1] == 0)
            end--;
        band->first[row] = first, band->end[row] = end;
    }
}

INLINE void add_band(vf *sum, const float *step, int first, int end, vf (*near)[PARTS])
{
    int i = first;
#if PARTS <= 2
    /* With so few vectors to a block, a second sum hides the wait for the first. */
    vf other[PARTS];
    EACH_PART(k) other[k] = vf_set(0);
    for (; i + 1 < end; i += 2) EACH_PART(k) {
        sum[k] = vf_madd(vf_set(step[i]), near[i][k], sum[k]);
        other[k] = vf_madd(vf_set(step[i + 1]), near[i + 1][k], other[k]);
    }
    EACH_PART(k) sum[k] = vf_add(sum[k], other[k]);
#endif
    for (; i < end; i++) {
        vf share = vf_set(step[i]);
        EACH_PART(k) sum[k] = vf_madd(share, near[i][k], sum[k]);
    }
}

/* The size of the weights that later blocks will read: the largest of the last few blocks'. */
typedef struct {
    float recent[2 * PR_MAX_INTERVALS / BLOCK];
    int blocks, next, scale;
} level;

/* Returns the power of two by which it divided the `margin` times from `from` on. */
static int keep_in_range(const pr_trellis *s, int count, level *l, const vf *total, int from)
{
    vf sum = vf_set(0);
    EACH_PART(k) sum = vf_add(sum, total[k]);
    l->recent[l->next] = vf_sum(sum);
    l->next = (l->next + 1) % l->blocks;
    float top = 0;
    for (int b = 0; b < l->blocks; b++)
        top = top > l->recent[b] ? top : l->recent[b];
    if (top < LEEWAY && top > 1 / LEEWAY)
        return 0;
    int power;
    frexpf(top, &power);
    float factor = ldexpf(1, -power);
    for (int b = 0; b < l->blocks; b++)
        l->recent[b] *= factor;
    for (int j = 0; j < count; j++) {
        float *row = s->weight + j * s->pitch + s->margin + from;
        for (int t = 0; t < s->margin; t += LANES)
            vf_store(row + t, vf_mul(vf_load(row + t), vf_set(factor)));
    }
    l->scale += power;
    return power;
}

/* weight[j][t]: of all that comes up to a beat at t, followed by interval j. */
static double forward(const pr_trellis *s, const pr_rhythm *r, const float *evidence)
{
    float *origin = s->weight + s->margin;
    band_limits band;
    find_band(r->step, r->count, &band);
    level l = {{1}, s->margin / BLOCK, 1 % (s->margin / BLOCK), 0};
    for (int j = 0; j < r->count; j++)
        for (int t = -s->margin; t < 0; t++)
            origin[j * s->pitch + t] = r->start[j];

    for (int t = 0; t < s->length; t += BLOCK) {
        vf near[PR_MAX_INTERVALS][PARTS], total[PARTS], seen[PARTS];
        EACH_PART(k) total[k] = vf_set(0), seen[k] = vf_load(evidence + t + k * LANES);
        for (int i = 0; i < r->count; i++) EACH_PART(k) {
            near[i][k] = vf_load(origin + i * s->pitch + t - r->shortest - i + k * LANES);
            total[k] = vf_add(total[k], near[i][k]);
        }
        for (int j = 0; j < r->count; j++) {
            vf sum[PARTS];
            EACH_PART(k) sum[k] = vf_mul(total[k], vf_set(r->jump[j]));
            add_band(sum, r->step + j * r->count, band.first[j], band.end[j], near);
            EACH_PART(k) vf_store(origin + j * s->pitch + t + k * LANES, vf_mul(sum[k], seen[k]));
        }
        EACH_PART(k) total[k] = vf_mul(total[k], seen[k]);
        if (keep_in_range(s, r->count, &l, total, t + BLOCK - s->margin))
            for (int b = pr_max(t / BLOCK + 1 - l.blocks, 0); b < t / BLOCK; b++)
                s->forward_scale[b] = l.scale;
        s->forward_scale[t / BLOCK] = l.scale;
    }

    double open = 0;
    for (int j = 0; j < r->count; j++)
        for (int t = s->length - r->shortest - j; t < s->length; t++)
            open += (double)origin[j * s->pitch + t];
    return log2(open) + l.scale;
}

/* weight[i][t]: of all from a beat at t on, given that interval i led to it. */
static void backward(const pr_trellis *s, const pr_rhythm *r, const float *evidence,
                     double log2_total, float *posterior)
{
    float *origin = s->weight + s->margin;
    band_limits band;
    find_band(s->back_step, r->count, &band);
    level l = {{1}, s->margin / BLOCK, 1 % (s->margin / BLOCK), 0};
    for (int j = 0; j < r->count; j++)
        for (int t = s->length; t < s->length + s->margin; t++)
            origin[j * s->pitch + t] = 1;

    for (int t = s->length - BLOCK; t >= 0; t -= BLOCK) {
        vf near[PR_MAX_INTERVALS][PARTS], total[PARTS], both[PARTS], seen[PARTS], size[PARTS];
        EACH_PART(k) {
            total[k] = both[k] = size[k] = vf_set(0);
            seen[k] = vf_load(evidence + t + k * LANES);
        }
        /* The posterior's scale goes on in two parts, so that no product leaves a float's range. */
        double power = l.scale + s->forward_scale[t / BLOCK] - log2_total;
        int early = (int)fmin(fmax(power - 64, 0), 80);
        vf lift = vf_set(ldexpf(1, early));
        for (int j = 0; j < r->count; j++) EACH_PART(k) {
            const float *here = origin + j * s->pitch + t + k * LANES;
            near[j][k] = vf_load(here + r->shortest + j);
            total[k] = vf_madd(near[j][k], vf_set(r->jump[j]), total[k]);
            both[k] = vf_madd(near[j][k], vf_mul(vf_load(here), lift), both[k]);
        }
        vf unit = vf_set((float)exp2(fmin(power - early, 126)));
        EACH_PART(k) vf_store(posterior + t + k * LANES, vf_mul(both[k], unit));
        for (int i = 0; i < r->count; i++) {
            vf sum[PARTS];
            EACH_PART(k) sum[k] = total[k];
            add_band(sum, s->back_step + i * r->count, band.first[i], band.end[i], near);
            EACH_PART(k) {
                sum[k] = vf_mul(sum[k], seen[k]);
                size[k] = vf_max(size[k], sum[k]);
                vf_store(origin + i * s->pitch + t + k * LANES, sum[k]);
            }
        }
        keep_in_range(s, r->count, &l, size, t);
    }
}

static double weigh(const pr_trellis *s, const pr_rhythm *r, const float *evidence, float *posterior)
{
    double log2_total = forward(s, r, evidence);
    backward(s, r, evidence, log2_total, posterior);
    return log2_total * log(2);
}
