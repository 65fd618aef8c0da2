/* Defines one back end: compiles the algorithms on the vector layer that was included before this. */
#define UNROLL _Pragma("GCC unroll 8")

INLINE float vf_sum(vf a)
{
    float lane[LANES], sum = 0;
    vf_store(lane, a);
    for (int i = 0; i < LANES; i++)
        sum += lane[i];
    return sum;
}

INLINE float vf_top(vf a)
{
    float lane[LANES];
    vf_store(lane, a);
    for (int i = 1; i < LANES; i++)
        lane[0] = lane[0] > lane[i] ? lane[0] : lane[i];
    return lane[0];
}

/* Returns exp(x) as (1 + y) ^ 256, where y = exp(x / 256) - 1 is kept apart from the 1 while small.
 * The relative error is 2e-5 for |x| up to 20. x is clamped at -60, which avoids denormals. */
INLINE vf vf_exp(vf x)
{
    x = vf_mul(vf_max(x, vf_set(-60)), vf_set(1.0f / 256));
    vf y = vf_madd(vf_madd(vf_set(1.0f / 24), x, vf_set(1.0f / 6)), x, vf_set(0.5f));
    y = vf_madd(vf_mul(y, x), x, x);
    UNROLL for (int k = 0; k < 2; k++)
        y = vf_madd(y, y, vf_add(y, y));
    y = vf_add(y, vf_set(1));
    UNROLL for (int k = 0; k < 6; k++)
        y = vf_mul(y, y);
    return y;
}

#include "fft.h"

#include "splitting.h"

#include "banded.h"

#include "interior.h"

#include "rhythm.h"

#include "layer.h"

#include "correlate.h"

#include "shifts.h"

const pr_backend BACKEND = {BACKEND_NAME, LANES, convolve, split, descend, forward_backward,
                            run_layer, correlate, add_around, mix_shifts, average_shifts, tilt};
