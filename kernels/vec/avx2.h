/* The vector layer on AVX2 with FMA. See scalar.h for the contract. */
#define LANES 8
typedef __m256 vf;
INLINE vf vf_load(const float *p) { return _mm256_loadu_ps(p); }
INLINE void vf_store(float *p, vf a) { _mm256_storeu_ps(p, a); }
INLINE vf vf_set(float a) { return _mm256_set1_ps(a); }
#include "operators.h"
INLINE vf vf_madd(vf a, vf b, vf c) { return _mm256_fmadd_ps(a, b, c); }
INLINE vf vf_msub(vf a, vf b, vf c) { return _mm256_fnmadd_ps(a, b, c); }
INLINE vf vf_min(vf a, vf b) { return _mm256_min_ps(a, b); }
INLINE vf vf_max(vf a, vf b) { return _mm256_max_ps(a, b); }

INLINE void vf_transpose(vf *v)
{
    vf quad[8];
#pragma GCC unroll 2
    for (int i = 0; i < 8; i += 4) {
        vf low01 = _mm256_unpacklo_ps(v[i], v[i + 1]), high01 = _mm256_unpackhi_ps(v[i], v[i + 1]);
        vf low23 = _mm256_unpacklo_ps(v[i + 2], v[i + 3]);
        vf high23 = _mm256_unpackhi_ps(v[i + 2], v[i + 3]);
        quad[i] = _mm256_shuffle_ps(low01, low23, 0x44);
        quad[i + 1] = _mm256_shuffle_ps(low01, low23, 0xEE);
        quad[i + 2] = _mm256_shuffle_ps(high01, high23, 0x44);
        quad[i + 3] = _mm256_shuffle_ps(high01, high23, 0xEE);
    }
#pragma GCC unroll 4
    for (int i = 0; i < 4; i++) {
        v[i] = _mm256_permute2f128_ps(quad[i], quad[i + 4], 0x20);
        v[i + 4] = _mm256_permute2f128_ps(quad[i], quad[i + 4], 0x31);
    }
}

#define DLANES 4
typedef __m256d vd;
INLINE vd vd_load(const double *p) { return _mm256_loadu_pd(p); }
INLINE void vd_store(double *p, vd a) { _mm256_storeu_pd(p, a); }
INLINE vd vd_set(double a) { return _mm256_set1_pd(a); }
INLINE vd vd_max(vd a, vd b) { return _mm256_max_pd(a, b); }

INLINE double vd_sum(vd a)
{
    __m128d half = _mm256_castpd256_pd128(a) + _mm256_extractf128_pd(a, 1);
    return half[0] + half[1];
}

INLINE double vd_top(vd a)
{
    __m128d half = _mm_max_pd(_mm256_castpd256_pd128(a), _mm256_extractf128_pd(a, 1));
    return half[0] > half[1] ? half[0] : half[1];
}
