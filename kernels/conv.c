/* Plans for the circular convolution in body/fft.h. */
#include "internal.h"

/* The widest back end transposes 8 vectors of 8 lanes at a time. */
#define LENGTH_UNIT 64

int pr_conv_length(int least)
{
    for (int units = pr_max(1, (least + LENGTH_UNIT - 1) / LENGTH_UNIT);; units++) {
        int rest = units;
        for (int prime = 2; prime <= 5; prime++)
            while (rest % prime == 0)
                rest /= prime;
        if (rest == 1)
            return units * LENGTH_UNIT;
    }
}

void pr_conv_layout(pr_conv *plan, pr_arena *arena, int length)
{
    plan->length = length;
    plan->twiddle = pr_take(arena, 2 * (size_t)length, sizeof(float));
    plan->lane_twiddle = pr_take(arena, 2 * (size_t)length, sizeof(float));
}

/* Picks odd radices first, then 4s. The last pass has no twiddles, so it has registers for radix 8. */
static void choose_radices(pr_conv *plan)
{
    int rest = plan->vectors;
    plan->passes = 0;
    while (rest > 1) {
        int radix = rest % 5 == 0 ? 5 : rest % 3 == 0 ? 3 : rest == 8 ? 8 : rest % 4 == 0 ? 4 : 2;
        plan->radix[plan->passes++] = radix;
        rest /= radix;
    }
}

/* Returns the bin, modulo `vectors`, that the passes leave at `position`: its digits reversed. */
static int vector_bin(const pr_conv *plan, int position)
{
    int bin = 0, weight = 1, span = plan->vectors;
    for (int p = 0; p < plan->passes; p++) {
        span /= plan->radix[p];
        bin += position / span * weight;
        position %= span;
        weight *= plan->radix[p];
    }
    return bin;
}

int pr_conv_bin(const pr_conv *plan, int slot)
{
    int lanes = plan->backend->lanes, row = slot / lanes % lanes;
    return vector_bin(plan, slot / lanes - row + slot % lanes) + plan->vectors * row;
}

void pr_conv_fill(pr_conv *plan, const pr_backend *backend)
{
    int lanes = backend->lanes;
    plan->backend = backend;
    plan->vectors = plan->length / lanes;
    choose_radices(plan);

    float *twiddle = plan->twiddle;
    for (int p = 0, group = plan->vectors; p < plan->passes; group /= plan->radix[p++])
        for (int j = 0; j < group / plan->radix[p]; j++)
            for (int r = 1; r < plan->radix[p]; r++) {
                *twiddle++ = (float)cos(2 * PR_PI * j * r / group);
                *twiddle++ = (float)-sin(2 * PR_PI * j * r / group);
            }

    for (int slot = 0; slot < plan->length; slot++) {
        int row = slot / lanes % lanes;
        double angle = 2 * PR_PI * row * (pr_conv_bin(plan, slot) % plan->vectors) / plan->length;
        float *at = plan->lane_twiddle + 2 * slot - slot % lanes;
        at[0] = (float)cos(angle);
        at[lanes] = (float)-sin(angle);
    }
}
