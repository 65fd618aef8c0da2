/* The vector layer, with one lane. Each instruction set's header defines the same names.
 *
 * vf holds LANES floats and vd holds DLANES doubles. Loads and stores need no alignment.
 * Arithmetic on vd is written with C's operators, which GCC and Clang apply lane by lane. Arithmetic
 * on vf uses functions, because GCC would not compile the operators to 32-bit NEON.
 */
#define LANES 1
typedef float vf;
INLINE vf vf_load(const float *p) { return *p; }
INLINE void vf_store(float *p, vf a) { *p = a; }
INLINE vf vf_set(float a) { return a; }
#include "operators.h"
INLINE vf vf_madd(vf a, vf b, vf c) { return c + a * b; }
INLINE vf vf_msub(vf a, vf b, vf c) { return c - a * b; }
INLINE vf vf_min(vf a, vf b) { return a < b ? a : b; }
INLINE vf vf_max(vf a, vf b) { return a > b ? a : b; }
/* Transposes LANES vectors as a square matrix. */
INLINE void vf_transpose(vf *v) { (void)v; }

#include "scalar_double.h"
