/* The vector layer on NEON, 32-bit and 64-bit. See scalar.h for the contract. */
#include <arm_neon.h>

#define LANES 4
typedef float32x4_t vf;
INLINE vf vf_load(const float *p) { return vld1q_f32(p); }
INLINE void vf_store(float *p, vf a) { vst1q_f32(p, a); }
INLINE vf vf_set(float a) { return vdupq_n_f32(a); }
INLINE vf vf_add(vf a, vf b) { return vaddq_f32(a, b); }
INLINE vf vf_sub(vf a, vf b) { return vsubq_f32(a, b); }
INLINE vf vf_mul(vf a, vf b) { return vmulq_f32(a, b); }
INLINE vf vf_min(vf a, vf b) { return vminq_f32(a, b); }
INLINE vf vf_max(vf a, vf b) { return vmaxq_f32(a, b); }

#ifdef __aarch64__

INLINE vf vf_div(vf a, vf b) { return vdivq_f32(a, b); }
INLINE vf vf_madd(vf a, vf b, vf c) { return vfmaq_f32(c, a, b); }
INLINE vf vf_msub(vf a, vf b, vf c) { return vfmsq_f32(c, a, b); }

#define DLANES 2
typedef float64x2_t vd;
INLINE vd vd_load(const double *p) { return vld1q_f64(p); }
INLINE void vd_store(double *p, vd a) { vst1q_f64(p, a); }
INLINE vd vd_set(double a) { return vdupq_n_f64(a); }
INLINE vd vd_max(vd a, vd b) { return vmaxq_f64(a, b); }
INLINE double vd_sum(vd a) { return vaddvq_f64(a); }
INLINE double vd_top(vd a) { return vmaxvq_f64(a); }

INLINE void vf_transpose(vf *v)
{
    vf low02 = vzip1q_f32(v[0], v[2]), high02 = vzip2q_f32(v[0], v[2]);
    vf low13 = vzip1q_f32(v[1], v[3]), high13 = vzip2q_f32(v[1], v[3]);
    v[0] = vzip1q_f32(low02, low13);
    v[1] = vzip2q_f32(low02, low13);
    v[2] = vzip1q_f32(high02, high13);
    v[3] = vzip2q_f32(high02, high13);
}

#else /* 32-bit NEON has no division, no double lanes, and fused multiply-add only from VFPv4. */

INLINE vf vf_div(vf a, vf b)
{
    vf inverse = vrecpeq_f32(b);
    inverse = vmulq_f32(inverse, vrecpsq_f32(b, inverse));
    inverse = vmulq_f32(inverse, vrecpsq_f32(b, inverse));
    return vmulq_f32(a, inverse);
}

INLINE vf vf_madd(vf a, vf b, vf c) { return vmlaq_f32(c, a, b); }
INLINE vf vf_msub(vf a, vf b, vf c) { return vmlsq_f32(c, a, b); }

INLINE void vf_transpose(vf *v)
{
    float32x4x2_t top = vtrnq_f32(v[0], v[1]), bottom = vtrnq_f32(v[2], v[3]);
    v[0] = vcombine_f32(vget_low_f32(top.val[0]), vget_low_f32(bottom.val[0]));
    v[1] = vcombine_f32(vget_low_f32(top.val[1]), vget_low_f32(bottom.val[1]));
    v[2] = vcombine_f32(vget_high_f32(top.val[0]), vget_high_f32(bottom.val[0]));
    v[3] = vcombine_f32(vget_high_f32(top.val[1]), vget_high_f32(bottom.val[1]));
}

#include "scalar_double.h"

#endif
