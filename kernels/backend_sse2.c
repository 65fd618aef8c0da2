#include "internal.h"

#ifdef PR_X86
#include "vec/sse2.h"
#define BACKEND pr_backend_sse2
#define BACKEND_NAME "sse2"
#include "body/all.h"
#endif
