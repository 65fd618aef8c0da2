/* The vector layer for doubles, with one lane. See scalar.h for the contract. */
#define DLANES 1
typedef double vd;
INLINE vd vd_load(const double *p) { return *p; }
INLINE void vd_store(double *p, vd a) { *p = a; }
INLINE vd vd_set(double a) { return a; }
INLINE vd vd_max(vd a, vd b) { return a > b ? a : b; }
INLINE double vd_sum(vd a) { return a; }
INLINE double vd_top(vd a) { return a; }
