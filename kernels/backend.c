/* Chooses among the back ends at run time, so that one build runs on any CPU of its kind. */
#include "internal.h"

#ifdef PR_NEON_OPTIONAL
#include <sys/auxv.h>
#endif

const pr_backend *pr_backend_at(int rank)
{
    const pr_backend *usable[3];
    int count = 0;
#if defined(PR_X86)
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        usable[count++] = &pr_backend_avx2;
    usable[count++] = &pr_backend_sse2;
#elif defined(PR_NEON_OPTIONAL)
    if (getauxval(AT_HWCAP) & HWCAP_ARM_NEON)
        usable[count++] = &pr_backend_neon;
#elif defined(PR_NEON)
    usable[count++] = &pr_backend_neon;
#endif
    usable[count++] = &pr_backend_scalar;
    return rank >= 0 && rank < count ? usable[rank] : NULL;
}

const char *pr_backend_name(const pr_backend *backend) { return backend->name; }
