/* The loops that feed and watch a kernel, a batch a call. None of this goes into generated code. */
#include <math.h>
#include <stdint.h>

enum { BLOCK = 256, MOST_TERMS = 6, SUBSTEPS = 2 };

static inline void cross(const double a[3], const double b[3], double out[3])
{
    out[0] = a[1] * b[2] - a[2] * b[1];
    out[1] = a[2] * b[0] - a[0] * b[2];
    out[2] = a[0] * b[1] - a[1] * b[0];
}

static inline double dot(const double *a, const double *b, int width)
{
    double sum = 0;
    for (int i = 0; i < width; i++) sum += a[i] * b[i];
    return sum;
}

/* Rounds triads to counts as an integrating sensor does: what is dropped goes into the next sample. */
void sg_quantize(int64_t n, const double *counts, double *remainders, double most, double *rounded)
{
    for (int64_t k = 0; k < 3 * n; k++) {
        const double wanted = counts[k] + remainders[k % 3];
        rounded[k] = most;
        if (wanted > -most && wanted < most) {
            rounded[k] = (double)(int64_t)(wanted + (wanted < 0 ? -0.5 : 0.5));
            remainders[k % 3] = wanted - rounded[k];
        }
    }
}

/* The product's rounding is put back, so that an hour's phase is as good as the first second's. */
static void phasor(double count, double step, double *c, double *s)
{
    const double phase = count * step, lost = fma(count, step, -phase);
    *c = cos(phase) - lost * sin(phase);
    *s = sin(phase) + lost * cos(phase);
}

/* Row k is parts[0] + parts[1] cos(p) + parts[2] sin(p), at p = (first + k) step. */
void sg_wave(int64_t first, int64_t n, double step, int width, const double *parts, double *restrict rows)
{
    double near_c[BLOCK], near_s[BLOCK], far_c, far_s;
    for (int k = 0; k < BLOCK && k < n; k++) phasor(k, step, &near_c[k], &near_s[k]);
    for (int64_t start = 0; start < n; start += BLOCK) {
        const int count = n - start < BLOCK ? (int)(n - start) : BLOCK;
        phasor((double)(first + start), step, &far_c, &far_s);
        for (int i = 0; i < width; i++) {
            const double mean = parts[i], b = parts[width + i], c = parts[2 * width + i];
            const double along = b * far_c + c * far_s, across = c * far_c - b * far_s;
            double *column = rows + start * width + i;
            for (int k = 0; k < count; k++) column[k * width] = mean + (along * near_c[k] + across * near_s[k]);
        }
    }
}

/* Compares two tracks of quaternions, of any length, at rows first, first + stride, ...
 * `seen` holds the greatest tan(angle / 2)^2, the sum of them, and their number.
 * Returns the rows up to the one that passes `most`, or else n. */
int64_t sg_stray(int64_t n, const double *a, const double *b, int64_t first, int64_t stride, double most,
                 double *restrict seen)
{
    double worst = seen[0], sum = 0, count = 0;
    int64_t k = first;
    for (; k < n && worst <= most; k += stride) {
        const double *p = a + 4 * k, *q = b + 4 * k, w = dot(p, q, 4);
        double v[3];
        cross(p + 1, q + 1, v);
        for (int i = 0; i < 3; i++) v[i] = p[0] * q[1 + i] - q[0] * p[1 + i] - v[i];
        const double size = dot(v, v, 3) / (w * w);
        sum += size;
        count += 1;
        if (!(size <= worst)) worst = size;
    }
    seen[0] = worst;
    seen[1] += sum;
    seen[2] += count;
    return worst <= most ? n : k - stride + 1;
}

/* Adds up small errors of each sample's angle, each turned into reference axes at the sample's middle.
 * `state` holds the last attitude, the sum, and its greatest squared size. Returns as sg_stray does. */
int64_t sg_spread(int64_t n, const double *attitudes, const double *errors, double most, double *restrict state)
{
    double *before = state, *sum = state + 4;
    for (int64_t k = 0; k < n; k++) {
        const double *q = attitudes + 4 * k, *e = errors + 3 * k, sign = dot(q, before, 4) < 0 ? -1 : 1;
        double middle[4], once[3], twice[3];
        for (int i = 0; i < 4; i++) {
            middle[i] = q[i] + sign * before[i];
            before[i] = q[i];
        }
        cross(middle + 1, e, once);
        cross(middle + 1, once, twice);
        const double gain = 2 / dot(middle, middle, 4);
        for (int i = 0; i < 3; i++) sum[i] += e[i] + gain * (middle[0] * once[i] + twice[i]);
        const double size = dot(sum, sum, 3);
        if (size > state[7]) {
            state[7] = size;
            if (size > most) return k + 1;
        }
    }
    return n;
}

static void evaluate(double series[][3], int terms, double u, double out[3])
{
    for (int i = 0; i < 3; i++) {
        out[i] = 0;
        for (int power = terms - 1; power >= 0; power--) out[i] = out[i] * u + series[power][i];
    }
}

/* Turns q along a polynomial rate from u to u + h, by the sixth-order Magnus step, and adds to `angle`. */
static void magnus(double series[][3], int terms, double u, double h, double q[4], double angle[3])
{
    const double root = sqrt(15.0);
    double w[3][3], a1[3], a2[3], a3[3], c1[3], c2[3], left[3], right[3], phi[3], turned[3];
    for (int node = 0; node < 3; node++) evaluate(series, terms, u + h * (0.5 + (node - 1) * root / 10), w[node]);
    for (int i = 0; i < 3; i++) {
        a1[i] = h * w[1][i];
        a2[i] = h * root / 3 * (w[2][i] - w[0][i]);
        a3[i] = h * 10 / 3 * (w[2][i] - 2 * w[1][i] + w[0][i]);
    }
    cross(a2, a1, c1);
    for (int i = 0; i < 3; i++) left[i] = 2 * a3[i] + c1[i];
    cross(a1, left, c2);
    for (int i = 0; i < 3; i++) {
        left[i] = c1[i] - 20 * a1[i] - a3[i];
        right[i] = a2[i] + c2[i] / 60;
    }
    cross(right, left, phi);
    for (int i = 0; i < 3; i++) {
        angle[i] += a1[i] + a3[i] / 12;
        phi[i] = a1[i] + a3[i] / 12 + phi[i] / 240;
    }
    const double t = sqrt(dot(phi, phi, 3)), c = cos(t / 2), s = t > 0 ? sin(t / 2) / t : 0.5;
    const double scalar = c * q[0] - s * dot(q + 1, phi, 3);
    cross(q + 1, phi, turned);
    for (int i = 0; i < 3; i++) q[1 + i] = c * q[1 + i] + s * (q[0] * phi[i] + turned[i]);
    q[0] = scalar;
}

/* Follows a recording. Over its interval j the rate, in rad an interval, is the polynomial whose terms
 * are `basis` times rows j, j + 1, ... Sample k ends `pace` * k intervals from the start. */
void sg_follow(const double *rows, int terms, const double *basis, double pace, int64_t first, int64_t n,
               double *q, double *increments, double *rates, double *attitudes)
{
    double series[MOST_TERMS][3];
    int64_t loaded = -1;
    for (int64_t k = 0; k < n; k++) {
        const double end = pace * (double)(first + k);
        double *angle = increments + 3 * k;
        angle[0] = angle[1] = angle[2] = 0;
        for (double at = pace * (double)(first + k - 1), stop; at < end; at = stop) {
            const int64_t j = (int64_t)at;
            for (int power = 0; power < terms && j != loaded; power++) {
                for (int i = 0; i < 3; i++) {
                    series[power][i] = 0;
                    for (int m = 0; m < terms; m++) series[power][i] += basis[power * terms + m] * rows[3 * (j + m) + i];
                }
            }
            loaded = j;
            stop = fmin(end, (double)(j + 1));
            const double h = (stop - at) / SUBSTEPS;
            for (int part = 0; part < SUBSTEPS; part++) magnus(series, terms, at - (double)j + part * h, h, q, angle);
        }
        evaluate(series, terms, end - (double)loaded, rates + 3 * k);
        const double length = sqrt(dot(q, q, 4));
        for (int i = 0; i < 4; i++) attitudes[4 * k + i] = q[i] /= length;
    }
}
