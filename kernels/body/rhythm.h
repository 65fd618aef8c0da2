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
/* As in pyradar/beats/trellis.py. */
#define MAX_SCORE 20.0f

/* So many intervals are summed at once, which shares their loads and hides the wait for each. */
#define ROWS 4
/* The last group of rows overlaps the one before. */
#define EACH_GROUP(row, count) for (int g = 0, row; row = pr_min(g * ROWS, count - ROWS), g * ROWS < count; g++)

/* `step` one way round or the other, and the columns that are not 0 in each group of rows. */
typedef struct {
    const float *step;
    int down, across;
    int first[PR_MAX_INTERVALS / ROWS], end[PR_MAX_INTERVALS / ROWS];
} band;

static int is_blank(const band *b, int row, int column)
{
    const float *at = b->step + row * b->down + column * b->across;
    return at[0] + at[b->down] + at[2 * b->down] + at[3 * b->down] == 0;
}

static void find_band(band *b, int count)
{
    EACH_GROUP(row, count) {
        int first = 0, end = count;
        while (first < end && is_blank(b, row, first))
            first++;
        while (end > first && is_blank(b, row, end - 1))
            end--;
        b->first[g] = first, b->end[g] = end;
    }
}

/* Adds the band's terms for two vectors of a block, from the k-th on. */
INLINE void add_band(vf sum[ROWS][2], const band *b, int g, int row, vf (*near)[PARTS], int k)
{
    const float *step = b->step + row * b->down + b->first[g] * b->across;
    for (int i = b->first[g]; i < b->end[g]; i++, step += b->across) {
        UNROLL for (int r = 0; r < ROWS; r++) {
            vf share = vf_set(step[r * b->down]);
            sum[r][0] = vf_madd(share, near[i][k], sum[r][0]);
            sum[r][1] = vf_madd(share, near[i][k + 1], sum[r][1]);
        }
    }
}

#define EACH_SUM(r, h) UNROLL for (int r = 0; r < ROWS; r++) UNROLL for (int h = 0; h < 2; h++)

INLINE vf evidence_at(const float *score)
{
    vf bounded = vf_min(vf_max(vf_load(score), vf_set(-MAX_SCORE)), vf_set(MAX_SCORE));
    return vf_madd(vf_exp(bounded), vf_set(1 - PR_UNSEEN), vf_set(PR_UNSEEN));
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
    l->next = l->next + 1 < l->blocks ? l->next + 1 : 0;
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
static double forward(const pr_trellis *s, const pr_rhythm *r, const float *score)
{
    float *origin = s->weight + s->margin;
    band b = {.step = r->step, .down = r->count, .across = 1};
    find_band(&b, r->count);
    level l = {{1}, s->margin / BLOCK, 1 % (s->margin / BLOCK), 0};
    for (int j = 0; j < r->count; j++)
        for (int t = -s->margin; t < 0; t++)
            origin[j * s->pitch + t] = r->start[j];

    for (int t = 0; t < s->length; t += BLOCK) {
        vf near[PR_MAX_INTERVALS][PARTS], total[PARTS], seen[PARTS];
        EACH_PART(k) total[k] = vf_set(0), seen[k] = evidence_at(score + t + k * LANES);
        for (int i = 0; i < r->count; i++) EACH_PART(k) {
            near[i][k] = vf_load(origin + i * s->pitch + t - r->shortest - i + k * LANES);
            total[k] = vf_add(total[k], near[i][k]);
        }
        EACH_GROUP(row, r->count) for (int k = 0; k < PARTS; k += 2) {
            vf sum[ROWS][2];
            float *here = origin + row * s->pitch + t + k * LANES;
            EACH_SUM(j, h) sum[j][h] = vf_mul(total[k + h], vf_set(r->jump[row + j]));
            add_band(sum, &b, g, row, near, k);
            EACH_SUM(j, h) vf_store(here + j * s->pitch + h * LANES, vf_mul(sum[j][h], seen[k + h]));
        }
        EACH_PART(k) total[k] = vf_mul(total[k], seen[k]);
        if (keep_in_range(s, r->count, &l, total, t + BLOCK - s->margin))
            for (int block = pr_max(t / BLOCK + 1 - l.blocks, 0); block < t / BLOCK; block++)
                s->forward_scale[block] = l.scale;
        s->forward_scale[t / BLOCK] = l.scale;
    }

    double open = 0;
    for (int j = 0; j < r->count; j++)
        for (int t = s->length - r->shortest - j; t < s->length; t++)
            open += (double)origin[j * s->pitch + t];
    return log2(open) + l.scale;
}

/* weight[i][t]: of all from a beat at t on, given that interval i led to it. */
static void backward(const pr_trellis *s, const pr_rhythm *r, const float *score,
                     double log2_total, float *posterior)
{
    float *origin = s->weight + s->margin;
    band b = {.step = r->step, .down = 1, .across = r->count};
    find_band(&b, r->count);
    level l = {{1}, s->margin / BLOCK, 1 % (s->margin / BLOCK), 0};
    for (int j = 0; j < r->count; j++)
        for (int t = s->length; t < s->length + s->margin; t++)
            origin[j * s->pitch + t] = 1;

    for (int t = s->length - BLOCK; t >= 0; t -= BLOCK) {
        vf near[PR_MAX_INTERVALS][PARTS], total[PARTS], both[PARTS], seen[PARTS], size[PARTS];
        EACH_PART(k) {
            total[k] = both[k] = size[k] = vf_set(0);
            seen[k] = evidence_at(score + t + k * LANES);
        }
        /* The posterior's scale goes on in two parts, so that no product leaves a float's range. */
        double power = l.scale + s->forward_scale[t / BLOCK] - log2_total;
        int early = power < 64 ? 0 : power > 144 ? 80 : (int)power - 64;
        vf lift = vf_set(early ? ldexpf(1, early) : 1);
        for (int j = 0; j < r->count; j++) EACH_PART(k) {
            const float *here = origin + j * s->pitch + t + k * LANES;
            near[j][k] = vf_load(here + r->shortest + j);
            total[k] = vf_madd(near[j][k], vf_set(r->jump[j]), total[k]);
            both[k] = vf_madd(near[j][k], vf_mul(vf_load(here), lift), both[k]);
        }
        vf unit = vf_set(exp2f(power - early < 126 ? (float)(power - early) : 126));
        EACH_PART(k) vf_store(posterior + t + k * LANES, vf_mul(both[k], unit));
        EACH_GROUP(row, r->count) for (int k = 0; k < PARTS; k += 2) {
            vf sum[ROWS][2];
            float *here = origin + row * s->pitch + t + k * LANES;
            EACH_SUM(i, h) sum[i][h] = total[k + h];
            add_band(sum, &b, g, row, near, k);
            EACH_SUM(i, h) {
                vf weight = vf_mul(sum[i][h], seen[k + h]);
                size[k + h] = vf_max(size[k + h], weight);
                vf_store(here + i * s->pitch + h * LANES, weight);
            }
        }
        keep_in_range(s, r->count, &l, size, t);
    }
}

static double weigh(const pr_trellis *s, const pr_rhythm *r, const float *score, float *posterior)
{
    double log2_total = forward(s, r, score);
    if (posterior)
        backward(s, r, score, log2_total, posterior);
    return log2_total * log(2);
}
