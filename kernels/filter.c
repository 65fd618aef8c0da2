/* The constrained filter's interface: what its two solvers have in common. */
#include "internal.h"

static size_t lay_out(pr_filter *filter, void *memory, const pr_problem *problem)
{
    pr_arena arena = {memory, 0};
    pr_take(&arena, 1, sizeof *filter);
    if (problem->solver == PR_FFT)
        pr_splitting_layout(&filter->splitting, &arena, problem);
    else
        pr_interior_layout(&filter->interior, &arena, problem);
    return arena.used;
}

size_t pr_filter_size(const pr_problem *problem)
{
    pr_filter filter;
    return lay_out(&filter, NULL, problem);
}

pr_filter *pr_filter_init(void *memory, const pr_backend *backend, const pr_problem *problem)
{
    pr_filter *filter = memset(memory, 0, pr_filter_size(problem));
    lay_out(filter, memory, problem);
    filter->backend = backend;
    filter->problem = *problem;
    if (problem->solver == PR_FFT)
        pr_splitting_fill(&filter->splitting, backend, problem);
    else
        pr_interior_fill(&filter->interior, problem);
    return filter;
}

void pr_filter_run(pr_filter *filter, const double *y, const double *a, const double *b,
                   int shift, double *x, pr_result *result)
{
    /* The solution scales with the data, so the problem is normalised: it is divided by the largest
     * |y|, or by the largest |x| that the bounds force if that is more. */
    int length = filter->problem.length;
    double scale = 0;
    for (int i = 0; i < length; i++) {
        double forced = a[i] > -b[i] ? a[i] : -b[i], size = fabs(y[i]);
        size = size > forced ? size : forced;
        scale = scale > size ? scale : size;
    }
    if (scale < 1e-300) {
        memset(x, 0, (size_t)length * sizeof *x);
        *result = (pr_result){0, 0, 1};
        return;
    }
    if (filter->problem.solver == PR_FFT)
        pr_splitting_run(filter, y, a, b, scale, shift, x, result);
    else
        pr_interior_run(filter, NULL, y, a, b, scale, x, result);
}

void pr_filter_polish(pr_filter *filter, const pr_filter *rough, const double *y, const double *a,
                      const double *b, double *x, pr_result *result)
{
    pr_interior_run(filter, rough, y, a, b, rough->splitting.scale, x, result);
    /* A poor warm start can fail where a cold start converges. */
    if (!result->converged)
        pr_interior_run(filter, NULL, y, a, b, rough->splitting.scale, x, result);
}
