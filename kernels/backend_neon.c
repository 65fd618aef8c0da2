#include "internal.h"

#ifdef PR_NEON
#ifdef PR_NEON_OPTIONAL
/* Only this file is compiled for NEON, and it is entered only after asking the CPU. */
#pragma GCC target("arch=armv7-a+simd")
#pragma GCC target("fpu=neon")
#endif

#include "vec/neon.h"
#define BACKEND pr_backend_neon
#define BACKEND_NAME "neon"
#include "body/all.h"
#endif
