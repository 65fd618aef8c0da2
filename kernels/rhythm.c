/* Lays out the scratch memory for the forward-backward pass in body/rhythm.h. */
#include "internal.h"

static size_t lay_out(pr_trellis *s, void *memory, int length, int count, int longest)
{
    pr_arena arena = {memory, 0};
    s->length = length;
    s->margin = (longest + PR_RHYTHM_BLOCK - 1) / PR_RHYTHM_BLOCK * PR_RHYTHM_BLOCK;
    /* The pitch is an odd number of blocks, so that rows do not compete for the same cache sets. */
    s->pitch = (length + 2 * s->margin) | PR_RHYTHM_BLOCK;
    s->weight = pr_take(&arena, (size_t)count * (size_t)s->pitch, sizeof(float));
    s->forward_scale = pr_take(&arena, (size_t)(length / PR_RHYTHM_BLOCK), sizeof(int));
    return arena.used;
}

size_t pr_rhythm_size(int length, int count, int longest)
{
    pr_trellis s;
    return lay_out(&s, NULL, length, count, longest);
}

static void take_bands(pr_trellis *s, const pr_rhythm *r)
{
    memset(s->follows, 0, (size_t)r->count * sizeof *s->follows);
    memset(s->precedes, 0, (size_t)r->count * sizeof *s->precedes);
    for (int j = 0; j < r->count; j++)
        for (int i = pr_max(j - PR_RHYTHM_SIDE, 0); i < pr_min(j + PR_RHYTHM_SIDE + 1, r->count); i++)
            s->follows[j][PR_RHYTHM_SIDE + i - j] = s->precedes[i][PR_RHYTHM_SIDE + j - i]
                = r->step[j * r->count + i];
}

double pr_rhythm_run(void *scratch, const pr_backend *backend, const pr_rhythm *rhythm,
                     const float *score, int length, float *posterior)
{
    pr_trellis s;
    lay_out(&s, scratch, length, rhythm->count, rhythm->edges[rhythm->count] - 1);
    take_bands(&s, rhythm);
    return backend->forward_backward(&s, rhythm, score, posterior);
}
