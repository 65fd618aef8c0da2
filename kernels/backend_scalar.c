#include "internal.h"

#include "vec/scalar.h"
#define BACKEND pr_backend_scalar
#define BACKEND_NAME "scalar"
#include "body/all.h"
