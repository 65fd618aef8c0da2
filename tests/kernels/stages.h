/* The pipeline's stages on signals whose answer is known. tests/test_compiled.py holds them to their
 * references; here they run under the sanitizers and on ARM. */

static pr_workspace *workspace_for(const pr_backend *backend, int length)
{
    return pr_workspace_init(block(pr_workspace_size(length)), backend);
}

static double *doubles(int count) { return block((size_t)count * sizeof(double)); }
static float *singles(int count) { return block((size_t)count * sizeof(float)); }

static void test_conditioning(const pr_backend *backend, int rate_hz)
{
    int n = 16 * rate_hz, size = pr_conv_length(n + rate_hz);
    pr_workspace *w = workspace_for(backend, size);
    pr_conv *plan = pr_conv_init(block(pr_conv_size(size)), backend, size);
    double *phase = doubles(n), *valid = doubles(n), *out = doubles(n), *cosine = doubles(size), one = 1;
    float *gain = singles(size);
    for (int i = 0; i < n; i++)
        phase[i] = 0.01 * noise() + 6 * (i > n / 2), valid[i] = 1;
    pr_remove_jumps(w, phase, n, rate_hz, out);
    check(backend, "a slip is taken out", n, fabs(out[n - 1]), 0.2);

    for (int slot = 0; slot < size; slot++)
        cosine[slot] = cos(2 * PI * pr_conv_bin(plan, slot) / size), gain[slot] = 1 / (float)size;
    for (int i = 1; i < n; i++)
        phase[i] = 0.9 * phase[i - 1] + noise();
    pr_whitening p = {plan, rate_hz, rate_hz > 100 ? 14 : 3, 1, cosine, gain, &one};
    pr_whiten(w, &p, phase, valid, n, out);
    check(backend, "whitened power", n, fabs(pr_dot(out, out, n) / n - 1), 1e-6);
    check(backend, "whiteness", n, fabs(pr_dot(out, out + 1, n - 1)) / n, 0.15);
    double *clipped = doubles(n), *clean = doubles(n);
    memset(phase + rate_hz, 0, (size_t)rate_hz * sizeof *phase);
    pr_masks(w, phase, valid, n, rate_hz, out, clipped, clean);
    check(backend, "the clipped second", n, fabs(pr_sum(clipped, n) / rate_hz - 1.05), 0.06);
    free(clipped), free(clean);
    free(w), free(plan), free(phase), free(valid), free(out), free(cosine), free(gain);
}

/* Bumps that come 15 ms early and late by turns, all found on the second. */
static void test_timing(const pr_backend *backend, int rate_hz)
{
    enum { BEATS = 40 };
    int bins = (int)(0.45 * rate_hz), n = (BEATS + 1) * rate_hz;
    pr_workspace *w = workspace_for(backend, pr_timing_length(BEATS, bins));
    float *tables = singles((3 + 2 * bins) * PR_SHIFT_PITCH), *turns = tables + 3 * PR_SHIFT_PITCH;
    double *bands = doubles(bins * bins), *time_s = doubles(n), *white = doubles(n);
    double *excerpts = doubles(2 * BEATS * bins), *aligned = doubles(2 * BEATS * bins), error = 0;
    double found_s[BEATS], ones[BEATS], breath[2 * BEATS] = {0}, messages[3 * BEATS] = {0}, timed[3 * BEATS];
    for (int k = 0; k < PR_SHIFT_PITCH; k++) {
        double shift_s = (k - 40) * 0.002, on = k <= 80;
        for (int row = 0; row < 3; row++)
            tables[row * PR_SHIFT_PITCH + k] = (float)(on * pow(shift_s, row));
        for (int row = 0; row < 2 * bins; row++) {
            double angle = 2 * PI * shift_s * (row / 2 + 1) * rate_hz / (2 * bins + 1);
            turns[row * PR_SHIFT_PITCH + k] = (float)(on * (row % 2 ? sin(angle) : cos(angle)));
        }
    }
    for (int i = 0; i < bins * bins; i++)
        bands[i] = i / bins == i % bins;
    for (int i = 0; i < n; i++) {
        double second = round(time_s[i] = (double)i / rate_hz);
        white[i] = exp(-pow((time_s[i] - second - 0.015 * cos(PI * second)) / 0.06, 2)) + 0.004 * noise();
    }
    for (int k = 0; k < BEATS; k++)
        found_s[k] = k + 1, ones[k] = messages[3 * k + 2] = 1;
    pr_timing p = {rate_hz, bins, tables, turns, bands, 1, {0, 0, 0, 0, 1}, 4e-4, {0, 0}};
    p.independent = pr_excerpts(&p, time_s, white, n, found_s, BEATS, 1, excerpts);
    pr_time_beats(w, &p, &(pr_beats){BEATS, found_s, ones, ones, ones, breath, excerpts, aligned, messages}, 0, 8, timed);
    for (int k = 1; k < BEATS; k++)
        error = fmax(error, fabs(timed[3 * k] - timed[3 * k - 3] - 1 + 0.03 * cos(PI * k)));
    check(backend, "the intervals", rate_hz, error, 0.004);
    free(w), free(tables), free(bands), free(time_s), free(white), free(excerpts), free(aligned);
}

static void test_vitals(const pr_backend *backend)
{
    enum { SLOTS = 300, BEATS = 51 };
    pr_workspace *w = workspace_for(backend, 512);
    pr_conv *plan = pr_conv_init(block(pr_conv_size(512)), backend, 512);
    float *gain = singles(512);
    double smooth[SLOTS], beats[5 * BEATS] = {0}, found[3], at = 150;
    for (int i = 0; i < SLOTS; i++)
        smooth[i] = cos(2 * PI * i / 40);
    for (int slot = 0; slot < 512; slot++)
        gain[slot] = pr_conv_bin(plan, slot) < 256;
    pr_breath_phase(w, plan, gain, smooth, SLOTS, &at, 1, found);
    check(backend, "the breath's phase", SLOTS, fabs(atan2(found[1], found[0]) + PI / 2), 0.05);
    double series[4][SLOTS], sizes[SLOTS / 10], time_s[SLOTS], phase[SLOTS], valid[SLOTS];
    unsigned char moving[SLOTS / 10];
    pr_slots slots = {SLOTS / 10, series[0], series[1], series[2], series[3], sizes, moving};
    for (int i = 0; i < SLOTS; i++)
        time_s[i] = i / 10.0, phase[i] = smooth[i] + (i / 10 % 25 % 22 ? 0.01 : 0.1), valid[i] = i != 100;
    pr_append_slots(&slots, SLOTS, SLOTS, time_s, valid, phase, smooth, SLOTS);
    sizes[SLOTS / 10 - 1] = NAN, moving[SLOTS / 10 - 1] = 0;
    double usual = pr_find_movement(w, &slots, SLOTS, SLOTS / 10 - 1, 0.02);
    check(backend, "movement", SLOTS, fabs(usual - 0.01) + abs(moving[23] - 1) + moving[21], 1e-9);
    pr_breath breath;
    check(backend, "a breath is found", SLOTS, !pr_measure_breath(w, &slots, 0, SLOTS, &breath), 0);
    check(backend, "its rate", SLOTS, fabs(breath.per_min - 15), 0.3);
    check(backend, "stillness", SLOTS, pr_has_stillness(&slots, 0, SLOTS, 50, 2) + !pr_has_stillness(&slots, 0, SLOTS, 50, 9), 0);
    int known = pr_slot_power(w, &slots, 0, SLOTS, found);
    check(backend, "the slots", SLOTS, abs(known - 299) + fabs(found[2] - 0.01), 1e-9);
    for (int k = 0; k < BEATS; k++)
        beats[5 * k] = k + 0.005 * cos(PI * k), beats[5 * k + 1] = beats[5 * k + 2] = 1;
    pr_spread(w, beats, BEATS, 50, found);
    check(backend, "RMSSD and SDNN", BEATS, fabs(found[0] - 20) + fabs(found[1] - 10), 1.1);
    free(w), free(plan), free(gain);
}
