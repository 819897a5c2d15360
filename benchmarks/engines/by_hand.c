/* The cases of cases.py as difference equations. Each records its outputs, a row for each sample. */

#include <math.h>

void saturated(long samples, double *out)
{
    /* The plant is -5/(s + 2) + 15/(s + 4), sampled: (b1 z + b2)/(z^2 + a1 z + a2). */
    const double p = exp(-0.02), q = exp(-0.04), g = -2.5 * (1 - p), h = 3.75 * (1 - q);
    const double a1 = -(p + q), a2 = p * q, b1 = g + h, b2 = -(g * q + h * p);
    double y = 0, y_rest = 0, yhat = 0, yhat_rest = 0, inverse1 = 0, inverse2 = 0, c = 0;
    for (long k = 0; k < samples; ++k, out += 3) {
        const double r = k >= 100 ? 1 : 0, d = k >= 1300 ? 0.2 : 0;
        const double s1 = r - (y - yhat);
        const double s2 = 1 / b1 * s1 + inverse1;
        c = 0.98 * c + 0.02 * s2;
        const double u = c < -0.7 ? -0.7 : c > 0.7 ? 0.7 : c, v = u + d;
        out[0] = r, out[1] = u, out[2] = y;

        inverse1 = inverse2 + a1 / b1 * s1 - b2 / b1 * s2;
        inverse2 = a2 / b1 * s1;
        const double y_next = y_rest - a1 * y + b1 * v, yhat_next = yhat_rest - a1 * yhat + b1 * u;
        y_rest = b2 * v - a2 * y;
        yhat_rest = b2 * u - a2 * yhat;
        y = y_next, yhat = yhat_next;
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

void chain(long samples, double *out)
{
    double x[LAGS + 1] = {0};
    for (long k = 0; k < samples; ++k, out += 2) {
        x[0] = k >= 1 ? 1 : 0;
        out[0] = x[LAGS / 2], out[1] = x[LAGS];

        for (int i = LAGS; i > 0; --i) {
            x[i] = 0.2 * x[i] + 0.8 * x[i - 1];
        }
    }
}
