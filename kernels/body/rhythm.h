/* Forward-backward over (time of a beat, bin of the next interval).
 *
 * No interval is shorter than a block, so the times of a block do not depend on each other, and
 * the vectors run along time. The backward pass overwrites the forward pass's weights. */

#define BLOCK PR_RHYTHM_BLOCK
#define PARTS (BLOCK / LANES)
#define EACH_PART(k) _Pragma("GCC unroll 16") for (int k = 0; k < PARTS; k++)
#define SIDE PR_RHYTHM_SIDE
#define TAPS (2 * SIDE + 1)
/* Weights are rescaled once they are this factor away from 1. The product of a forward and a backward
 * weight, each up to this factor times the largest likelihood ratio, must fit a float. */
#define RESCALE_AT 65536.0f

/* Sums `width` blocks, each of which starts one tick later than the one before. */
INLINE void sum_bin(const float *from, int width, vf *sum)
{
    EACH_PART(k) sum[k] = vf_load(from + k * LANES);
    for (int i = 1; i < width; i++)
        EACH_PART(k) sum[k] = vf_add(sum[k], vf_load(from + i + k * LANES));
}

INLINE void add_band(const float *taps, vf (*near)[PARTS], vf *sum)
{
    UNROLL for (int d = 0; d < TAPS; d++)
        EACH_PART(k) sum[k] = vf_madd(vf_set(taps[d]), near[d][k], sum[k]);
}

INLINE vf evidence_at(const float *score, float unseen)
{
    vf bounded = vf_min(vf_max(vf_load(score), vf_set(-PR_MAX_SCORE)), vf_set(PR_MAX_SCORE));
    return vf_madd(vf_exp(bounded), vf_set(1 - unseen), vf_set(unseen));
}

/* Tracks the size of the weights in the last few blocks, which later blocks will read. */
typedef struct {
    float recent[2 * PR_MAX_INTERVAL / BLOCK];
    int blocks, next, scale;
} level;

/* Divides the `margin` weights from time `from` on by 2^power if out of range, and returns power. */
static int keep_in_range(const pr_trellis *s, int count, level *l, const vf *total, int from)
{
    vf sum = vf_set(0);
    EACH_PART(k) sum = vf_add(sum, total[k]);
    l->recent[l->next] = vf_sum(sum);
    l->next = l->next + 1 < l->blocks ? l->next + 1 : 0;
    float top = 0;
    for (int b = 0; b < l->blocks; b++)
        top = top > l->recent[b] ? top : l->recent[b];
    if (top < RESCALE_AT && top > 1 / RESCALE_AT)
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

/* Runs the forward pass, and returns log2 of the total weight. weight[j][t] becomes the weight of all
 * sequences up to a beat at t that is followed by an interval of bin j. */
static double forward(const pr_trellis *s, const pr_rhythm *r, const float *score)
{
    const int count = r->count, pitch = s->pitch, *edges = r->edges;
    float *origin = s->weight + s->margin;
    vf near[PR_MAX_INTERVAL + 2 * SIDE][PARTS];
    memset(near, 0, (size_t)(count + 2 * SIDE) * sizeof *near);
    level l = {{1}, s->margin / BLOCK, 1 % (s->margin / BLOCK), 0};
    for (int j = 0; j < count; j++)
        for (int t = -s->margin; t < 0; t++)
            origin[j * pitch + t] = r->start[j];

    for (int t = 0; t < s->length; t += BLOCK) {
        vf total[PARTS], seen[PARTS], sum[PARTS];
        EACH_PART(k) total[k] = vf_set(0), seen[k] = evidence_at(score + t + k * LANES, r->unseen);
        for (int i = count - 1; i >= 0; i--) {
            sum_bin(origin + i * pitch + t + 1 - edges[i + 1], edges[i + 1] - edges[i], sum);
            EACH_PART(k) total[k] = vf_add(total[k], near[SIDE + i][k] = sum[k]);
        }
        for (int j = 0; j < count; j++) {
            EACH_PART(k) sum[k] = vf_mul(total[k], vf_set(r->jump[j]));
            add_band(s->follows[j], near + j, sum);
            EACH_PART(k) vf_store(origin + j * pitch + t + k * LANES, vf_mul(sum[k], seen[k]));
        }
        EACH_PART(k) total[k] = vf_mul(total[k], seen[k]);
        if (keep_in_range(s, count, &l, total, t + BLOCK - s->margin))
            for (int block = pr_max(t / BLOCK + 1 - l.blocks, 0); block < t / BLOCK; block++)
                s->forward_scale[block] = l.scale;
        s->forward_scale[t / BLOCK] = l.scale;
    }

    double open = 0;
    for (int j = 0; j < count; j++) {
        const float *end = origin + j * pitch + s->length;
        for (int back = 1; back < edges[j + 1]; back++)
            open += (double)end[-back] * (edges[j + 1] - pr_max(back, edges[j]));
    }
    return log2(open) + l.scale;
}

/* Runs the backward pass, and writes the posterior. weight[i][t] becomes the weight of all sequences
 * from a beat at t on, given that an interval of bin i led to that beat. */
static void backward(const pr_trellis *s, const pr_rhythm *r, const float *score,
                     double log2_total, float *posterior)
{
    const int count = r->count, pitch = s->pitch, *edges = r->edges;
    float *origin = s->weight + s->margin;
    vf near[PR_MAX_INTERVAL + 2 * SIDE][PARTS];
    memset(near, 0, (size_t)(count + 2 * SIDE) * sizeof *near);
    level l = {{1}, s->margin / BLOCK, 1 % (s->margin / BLOCK), 0};
    for (int j = 0; j < count; j++)
        for (int t = s->length; t < s->length + s->margin; t++)
            origin[j * pitch + t] = 1;

    for (int t = s->length - BLOCK; t >= 0; t -= BLOCK) {
        vf total[PARTS], both[PARTS], seen[PARTS], size[PARTS], sum[PARTS];
        EACH_PART(k) {
            total[k] = both[k] = size[k] = vf_set(0);
            seen[k] = evidence_at(score + t + k * LANES, r->unseen);
        }
        /* The posterior is scaled in two steps, so that no product leaves a float's range. */
        double power = l.scale + s->forward_scale[t / BLOCK] - log2_total;
        int early = power < 64 ? 0 : power > 144 ? 80 : (int)power - 64;
        vf lift = vf_set(early ? ldexpf(1, early) : 1);
        for (int j = count - 1; j >= 0; j--) {
            const float *here = origin + j * pitch + t;
            sum_bin(here + edges[j], edges[j + 1] - edges[j], sum);
            EACH_PART(k) {
                total[k] = vf_madd(near[SIDE + j][k] = sum[k], vf_set(r->jump[j]), total[k]);
                both[k] = vf_madd(sum[k], vf_mul(vf_load(here + k * LANES), lift), both[k]);
            }
        }
        vf unit = vf_set(exp2f(power - early < 126 ? (float)(power - early) : 126));
        EACH_PART(k) vf_store(posterior + t + k * LANES, vf_mul(both[k], unit));
        for (int i = 0; i < count; i++) {
            EACH_PART(k) sum[k] = total[k];
            add_band(s->precedes[i], near + i, sum);
            EACH_PART(k) {
                vf weight = vf_mul(sum[k], seen[k]);
                size[k] = vf_max(size[k], weight);
                vf_store(origin + i * pitch + t + k * LANES, weight);
            }
        }
        keep_in_range(s, count, &l, size, t);
    }
}

static double forward_backward(const pr_trellis *s, const pr_rhythm *r, const float *score,
                               float *posterior)
{
    double log2_total = forward(s, r, score);
    if (posterior)
        backward(s, r, score, log2_total, posterior);
    return log2_total * log(2);
}
