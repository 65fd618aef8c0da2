/* The vector layer on SSE2. See scalar.h for the contract. */
#include <emmintrin.h>

#define LANES 4
typedef __m128 vf;
INLINE vf vf_load(const float *p) { return _mm_loadu_ps(p); }
INLINE void vf_store(float *p, vf a) { _mm_storeu_ps(p, a); }
INLINE vf vf_set(float a) { return _mm_set1_ps(a); }
#include "operators.h"
INLINE vf vf_madd(vf a, vf b, vf c) { return c + a * b; }
INLINE vf vf_msub(vf a, vf b, vf c) { return c - a * b; }
INLINE vf vf_min(vf a, vf b) { return _mm_min_ps(a, b); }
INLINE vf vf_max(vf a, vf b) { return _mm_max_ps(a, b); }
INLINE void vf_transpose(vf *v) { _MM_TRANSPOSE4_PS(v[0], v[1], v[2], v[3]); }

#define DLANES 2
typedef __m128d vd;
INLINE vd vd_load(const double *p) { return _mm_loadu_pd(p); }
INLINE void vd_store(double *p, vd a) { _mm_storeu_pd(p, a); }
INLINE vd vd_set(double a) { return _mm_set1_pd(a); }
INLINE vd vd_max(vd a, vd b) { return _mm_max_pd(a, b); }
INLINE double vd_sum(vd a) { return a[0] + a[1]; }
INLINE double vd_top(vd a) { return a[0] > a[1] ? a[0] : a[1]; }
