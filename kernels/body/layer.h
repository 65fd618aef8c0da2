/* One layer of a convolutional network. The vectors run along time, and a tile of outputs by times
 * stays in registers while every input and tap is added to it. */

/* A tile has this many accumulators, which is enough to hide the latency of a multiply-add. */
#define SUMS 8

INLINE void layer_tile(const pr_layer *layer, int first, const float *in, int in_pitch, float *out,
                       int out_pitch, int outputs, int vectors)
{
    const int taps = layer->taps, dilation = layer->dilation, each = layer->inputs * taps;
    const float *weight = layer->weights + first * each;
    vf sum[SUMS];
    UNROLL for (int s = 0; s < outputs * vectors; s++)
        sum[s] = vf_set(layer->biases[first + s / vectors]);
    for (int i = 0; i < layer->inputs; i++) {
        const float *from = in + i * in_pitch;
        for (int k = 0; k < taps; k++, weight++, from += dilation) {
            UNROLL for (int s = 0; s < outputs * vectors; s++)
                sum[s] = vf_madd(vf_set(weight[s / vectors * each]),
                                 vf_load(from + s % vectors * LANES), sum[s]);
        }
    }
    UNROLL for (int s = 0; s < outputs * vectors; s++) {
        int row = first + s / vectors, t = s % vectors * LANES;
        vf value = vf_max(sum[s], vf_mul(sum[s], vf_set(layer->slope)));
        if (layer->is_residual)
            value = vf_add(value, vf_load(in + row * in_pitch + t + taps / 2 * dilation));
        vf_store(out + row * out_pitch + t, value);
    }
}

/* Computes outputs in fours, which share each load. A leftover output uses a longer tile of times. */
static void run_layer(const pr_layer *layer, const float *in, int in_pitch, float *out, int out_pitch,
                      int count)
{
    const int in_fours = layer->outputs / 4 * 4;
    for (int t = 0; t < count; t += 2 * LANES)
        for (int first = 0; first < in_fours; first += 4)
            layer_tile(layer, first, in + t, in_pitch, out + t, out_pitch, 4, 2);
    for (int row = in_fours; row < layer->outputs; row++) {
        int t = 0;
        for (; t + SUMS * LANES <= count; t += SUMS * LANES)
            layer_tile(layer, row, in + t, in_pitch, out + t, out_pitch, 1, SUMS);
        for (; t < count; t += 2 * LANES)
            layer_tile(layer, row, in + t, in_pitch, out + t, out_pitch, 1, 2);
    }
}
