/* Preloaded, it is a C library whose maths functions round differently. */
#define _GNU_SOURCE
#include <dlfcn.h>

#define OFF (1 + 1e-12)
#define ONE(name) \
    double name(double x) { return OFF * ((double (*)(double))dlsym(RTLD_NEXT, #name))(x); }
#define TWO(name) \
    double name(double x, double y) { return OFF * ((double (*)(double, double))dlsym(RTLD_NEXT, #name))(x, y); }

ONE(sin) ONE(cos) ONE(tan) ONE(asin) ONE(acos) ONE(atan) ONE(sinh) ONE(cosh) ONE(tanh) ONE(cbrt)
ONE(exp) ONE(exp2) ONE(expm1) ONE(log) ONE(log2) ONE(log10) ONE(log1p)
TWO(atan2) TWO(hypot) TWO(pow)

void sincos(double x, double *sine, double *cosine) {
    *sine = sin(x);
    *cosine = cos(x);
}
