/* Only this file is compiled for AVX2, and it is entered only after asking the CPU. */
#include "internal.h"

#ifdef PR_X86
#include <immintrin.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#else
#pragma GCC target("avx2,fma")
#endif

#include "vec/avx2.h"
#define BACKEND pr_backend_avx2
#define BACKEND_NAME "avx2"
#include "body/all.h"

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
