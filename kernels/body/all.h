/* One back end: the algorithms, over whichever vector layer was included before this. */
#define UNROLL _Pragma("GCC unroll 8")

INLINE float vf_sum(vf a)
{
    float lane[LANES], sum = 0;
    vf_store(lane, a);
    for (int i = 0; i < LANES; i++)
        sum += lane[i];
    return sum;
}

#include "fft.h"

#include "splitting.h"

#include "banded.h"

#include "interior.h"

#include "rhythm.h"

#include "correlate.h"

const pr_backend BACKEND = {BACKEND_NAME, LANES, convolve, split, descend, weigh, correlate};
