/* Reads lines of short decimal numbers in one pass, and gives up on anything else. */
#include <float.h>
#include <stdint.h>
#include <string.h>

enum { SKIPPED = -1, WHOLE = -2 };

static const double POWERS[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,  1e8,  1e9,  1e10, 1e11,
                                1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

typedef const unsigned char *text;

static text digits(text p, uint64_t *number)
{
    uint64_t n = *number;
    for (; (unsigned)(*p - '0') < 10; p++) {
        n = 10 * n + (unsigned)(*p - '0');
    }
    *number = n;
    return p;
}

/* These two return where the number ends, or null. */
static text whole(text p, int64_t *value)
{
    const int is_negative = *p == '-';
    uint64_t n = 0;
    const text end = digits(p += is_negative, &n);
    if (end == p || end - p > 19 || n > INT64_MAX) {
        return 0;
    }
    *value = is_negative ? -(int64_t)n : (int64_t)n;
    return end;
}

/* Up to 2^53 and 10^22 both factors are exact, so one product or quotient is the nearest double. */
static text real(text p, int mark, double *value)
{
    static const double SIGNS[] = {1, -1};
    const int is_negative = *p == '-';
    uint64_t n = 0;
    text end = digits(p += is_negative, &n);
    int64_t count = end - p, exponent = 0;
    if (*end == mark) {
        p = end + 1;
        end = digits(p, &n);
        count += end - p;
        exponent = p - end;
    }
    if ((*end | 0x20) == 'e') {
        const int is_small = end[1] == '-';
        uint64_t power = 0;
        p = end + 1 + (is_small || end[1] == '+');
        end = digits(p, &power);
        if (end == p || end - p > 3) {
            return 0;
        }
        exponent += is_small ? -(int64_t)power : (int64_t)power;
    }
    if (count < 1 || count > 19 || n > (uint64_t)1 << 53 || exponent < -22 || exponent > 22) {
        return 0;
    }
    const double size = (double)(int64_t)n;
    *value = SIGNS[is_negative] * (exponent > 0 ? size * POWERS[exponent] : size / POWERS[-exponent]);
    return end;
}

int64_t count_lines(text p, int64_t size)
{
    int64_t count = 0;
    for (const text end = p + size; (p = memchr(p, '\n', (size_t)(end - p))) != 0; p++) {
        count++;
    }
    return count;
}

/* Every line ends in a line feed. `slots` has, for each of `width` cells, its column of `values`, WHOLE for
 * `stamps`, or SKIPPED. Returns 1 if all `lines` were read. */
int64_t read_lines(text p, int64_t lines, int64_t longest, int64_t separator, int64_t mark, int64_t width,
                   const int64_t *slots, double *values, int64_t *stamps)
{
    unsigned char is_numeric[256] = {0};
    for (text c = (text) "0123456789+-eE"; *c; c++) {
        is_numeric[*c] = 1;
    }
    is_numeric[mark] = 1;
    if (FLT_EVAL_METHOD == 2 || mark == separator) { /* a wider register would round twice */
        return 0;
    }
    for (int64_t line = 0; line < lines; line++) {
        const text start = p;
        for (int64_t cell = 0; cell < width; cell++) {
            if (slots[cell] == SKIPPED) {
                const text first = p;
                while (is_numeric[*p]) {
                    p++;
                }
                p = p == first && separator == ' ' ? 0 : p; /* a run of spaces is one separator */
            } else if (slots[cell] == WHOLE) {
                p = whole(p, &stamps[line]);
            } else {
                p = real(p, (int)mark, &values[slots[cell] * lines + line]);
            }
            if (!p || *p++ != (cell == width - 1 ? '\n' : separator)) {
                return 0;
            }
        }
        if (p - start > longest + 1) {
            return 0;
        }
    }
    return 1;
}
