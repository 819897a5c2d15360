/* The cases of cases.py as difference equations. Each records its outputs, a row for each sample. */

#include <math.h>

/* It records if there is an `out`, and returns the IAE. Each caller gets a copy without what it ignores. */
static inline __attribute__((always_inline)) double paper(long samples, double tau, double *out)
{
    /* The plant is -5/(s + 2) + 15/(s + 4), sampled: (b1 z + b2)/(z^2 + a1 z + a2). */
    const double p = exp(-0.02), q = exp(-0.04), g = -2.5 * (1 - p), h = 3.75 * (1 - q);
    const double a1 = -(p + q), a2 = p * q, b1 = g + h, b2 = -(g * q + h * p);
    const double weight = 0.01 / tau;
    double iae = 0, y = 0, y_rest = 0, yhat = 0, yhat_rest = 0, inverse1 = 0, inverse2 = 0, c = 0;
    for (long k = 0; k < samples; ++k) {
        const double r = k >= 100 ? 1 : 0, d = k >= 1300 ? 0.2 : 0;
        const double s1 = r - (y - yhat);
        const double s2 = 1 / b1 * s1 + inverse1;
        c = (1 - weight) * c + weight * s2;
        const double u = c < -0.7 ? -0.7 : c > 0.7 ? 0.7 : c, v = u + d;
        iae += fabs(r - y);
        if (out) {
            out[3 * k] = r, out[3 * k + 1] = u, out[3 * k + 2] = y;
        }

        inverse1 = inverse2 + a1 / b1 * s1 - b2 / b1 * s2;
        inverse2 = a2 / b1 * s1;
        const double y_next = y_rest - a1 * y + b1 * v, yhat_next = yhat_rest - a1 * yhat + b1 * u;
        y_rest = b2 * v - a2 * y;
        yhat_rest = b2 * u - a2 * yhat;
        y = y_next, yhat = yhat_next;
    }
    return 0.01 * iae;
}

void saturated(long samples, double *out)
{
    paper(samples, 0.5, out);
}

void sweep(long runs, long samples, const double *restrict tau, double *restrict iae)
{
    for (long run = 0; run < runs; ++run) {
        iae[run] = paper(samples, tau[run], 0);
    }
}

void multivariable(long samples, double *out)
{
    const double p11 = exp(-1 / 16.7), p12 = exp(-1 / 21.0), p21 = exp(-1 / 10.9), p22 = exp(-1 / 14.4);
    double g11 = 0, g12 = 0, g21 = 0, g22 = 0, integral1 = 0, integral2 = 0, past1[8] = {0}, past2[8] = {0};
    for (long k = 0; k < samples; ++k, out += 4) {
        const double y1 = g11 + g12, y2 = g21 + g22;
        const double e1 = (k >= 5 ? 1 : 0) - y1, e2 = (k >= 150 ? 0.5 : 0) - y2;
        const double u1 = 0.375 * e1 + integral1, u2 = -0.075 * e2 + integral2;
        out[0] = u1, out[1] = u2, out[2] = y1, out[3] = y2;

        integral1 += 0.045 * e1;
        integral2 -= 0.003 * e2;
        g11 = p11 * g11 + 12.8 * (1 - p11) * past1[(k + 8 - 1) & 7];
        g12 = p12 * g12 - 18.9 * (1 - p12) * past2[(k + 8 - 3) & 7];
        g21 = p21 * g21 + 6.6 * (1 - p21) * past1[(k + 8 - 7) & 7];
        g22 = p22 * g22 - 19.4 * (1 - p22) * past2[(k + 8 - 3) & 7];
        past1[k & 7] = u1, past2[k & 7] = u2;
    }
}

void nonlinear(long samples, double *out)
{
    double h = 0, integral = 0;
    for (long k = 0; k < samples; ++k, out += 2) {
        const double e = (k >= 100 ? 0.5 : 0) - h, u = 2 * e + integral;
        out[0] = u, out[1] = h;

        integral += 0.01 * e;
        h += 0.01 * (tanh(u) - sqrt(h));
    }
}

/* Two arrays take turns, which lets gcc vectorise the loop. In place, it is three times slower. */
void chain(long samples, double *out)
{
    _Alignas(64) double a[LAGS], b[LAGS], states[2][LAGS + 8] = {{0}};
    for (int i = 0; i < LAGS; ++i) {
        b[i] = 1 / (1.25 + (double)i / LAGS), a[i] = 1 - b[i];
    }
    for (long k = 0; k < samples; ++k, out += 2) {
        double *restrict x = states[k & 1] + 7, *restrict next = states[~k & 1] + 7;
        x[0] = k >= 1 ? 1 : 0;
        out[0] = x[LAGS / 2], out[1] = x[LAGS];

        for (int i = 0; i < LAGS; ++i) {
            next[i + 1] = a[i] * x[i + 1] + b[i] * x[i];
        }
    }
}

static double entry(int row, int column)
{
    const double n = 1 + row * ORDER + column;
    return sin(n * n) / 8;
}

/* [A; C] by columns, in gcc's vector types. Plain loops, which gcc vectorises itself, take twice as long. */
typedef double Four __attribute__((vector_size(32)));
enum { ROWS = ORDER / 4 + 1 };

void dense(long samples, double *out)
{
    Four columns[ORDER][ROWS] = {{{0}}}, B[ROWS] = {{0}};
    union {
        Four rows[ROWS];
        double elements[4 * ROWS];
    } x = {{{0}}};
    for (int j = 0; j < ORDER; ++j) {
        B[j / 4][j % 4] = entry(ORDER, j), columns[j][ROWS - 1][0] = entry(ORDER + 1, j);
        for (int i = 0; i < ORDER; ++i) {
            columns[j][i / 4][i % 4] = entry(i, j);
        }
    }
    for (long k = 0; k < samples; ++k) {
        Four next[ROWS];
        for (int i = 0; i < ROWS; ++i) {
            next[i] = B[i] * (k >= 1 ? 1.0 : 0.0);
        }
        for (int j = 0; j < ORDER; ++j) {
            for (int i = 0; i < ROWS; ++i) {
                next[i] += columns[j][i] * x.elements[j];
            }
        }
        for (int i = 0; i < ROWS; ++i) {
            x.rows[i] = next[i];
        }
        out[k] = x.elements[ORDER];
    }
}
