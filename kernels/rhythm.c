/* Lays out the scratch memory for the forward-backward pass in body/rhythm.h. */
#include "internal.h"

static size_t lay_out(pr_trellis *s, void *memory, int length, int count, int longest)
{
    pr_arena arena = {memory, 0};
    s->length = length;
    s->margin = (longest + PR_RHYTHM_BLOCK - 1) / PR_RHYTHM_BLOCK * PR_RHYTHM_BLOCK;
    /* An odd number of blocks, so that the rows do not compete for the same cache lines. */
    s->pitch = (length + 2 * s->margin) | PR_RHYTHM_BLOCK;
    s->weight = pr_take(&arena, (size_t)count * (size_t)s->pitch, sizeof(float));
    s->forward_scale = pr_take(&arena, (size_t)(length / PR_RHYTHM_BLOCK), sizeof(int));
    s->back_step = pr_take(&arena, (size_t)(count * count), sizeof(float));
    return arena.used;
}

size_t pr_rhythm_size(int length, int count, int longest)
{
    pr_trellis s;
    return lay_out(&s, NULL, length, count, longest);
}

double pr_rhythm_run(void *scratch, const pr_backend *backend, const pr_rhythm *rhythm,
                     const float *evidence, int length, float *posterior)
{
    pr_trellis s;
    int count = rhythm->count;
    lay_out(&s, scratch, length, count, rhythm->shortest + count - 1);
    for (int j = 0; j < count; j++)
        for (int i = 0; i < count; i++)
            s.back_step[i * count + j] = rhythm->step[j * count + i];
    return backend->weigh(&s, rhythm, evidence, posterior);
}

void pr_correlate(const pr_backend *backend, const float *signal, int rows, int hop,
                  const float *taps, int width, float *out, int count)
{
    for (int row = 0; row < rows; row++)
        backend->correlate(signal + row * hop, taps + row * width, width, out + row * count, count);
}
