/* Solves small positive-definite banded systems. Their rows are too short to gain from SIMD. */
#include "timing.h"

void pr_band_solve(double *band, int count, int width, double *sides, int side_count)
{
    /* Factor A = L D L'. Row i becomes 1 / D[i], then column i of L. Each side b becomes inv(L) b. */
    for (int i = 0; i < count; i++) {
        double *row = band + i * width;
        int reach = pr_min(width, count - i);
        row[0] = 1 / row[0];
        for (int j = 1; j < reach; j++) {
            double factor = row[j] * row[0];
            for (int k = j; k < reach; k++)
                row[j * width + k - j] -= factor * row[k];
            for (int s = 0; s < side_count; s++)
                sides[s * count + i + j] -= factor * sides[s * count + i];
            row[j] = factor;
        }
    }
    /* The inverse's band needs no entry outside the band (Takahashi, Fagan and Chen, PICA, 1973). */
    for (int i = count - 1; i >= 0; i--) {
        double *row = band + i * width, column[PR_MAX_BAND];
        int reach = pr_min(width, count - i);
        memcpy(column, row, (size_t)width * sizeof *row);
        for (int s = 0; s < side_count; s++) {
            double *x = sides + s * count + i;
            x[0] *= column[0];
            for (int k = 1; k < reach; k++)
                x[0] -= column[k] * x[k];
        }
        for (int j = 1; j < reach; j++) {
            row[j] = 0;
            for (int k = 1; k < reach; k++)
                row[j] -= column[k] * row[pr_min(j, k) * width + pr_max(j, k) - pr_min(j, k)];
            row[0] -= column[j] * row[j];
        }
    }
}
