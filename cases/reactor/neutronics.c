/* One-group neutron diffusion in a bare core of 21 assemblies, with Doppler feedback and one group of delayed
 * neutrons. It speaks the 2019 dialect. Lengths are in cm, and the flux is counted as each cell's power in MW.
 *
 *   (1/v) dP/dt = div D grad P - absorption(T) P + (1 - beta) production P + lambda C,   P = 0 on the surface
 *         dC/dt = beta production P - lambda C
 *
 * A steady solution is the fundamental mode at the rated power, with its k_eff. A transient starts from the core made
 * critical at the coolant's temperature and that power, and takes implicit Euler steps with `reactivity` added.
 *
 * Usage: neutronics RATED_MW --port N
 */
#include <math.h>

#include "kraken.h"

enum { SIDE = 5, LAYERS = 10, CELLS = SIDE * SIDE * LAYERS, BAND = SIDE * SIDE - 4, FUEL = BAND * LAYERS };

static const int64_t COUNTS[3] = {SIDE, SIDE, LAYERS};
static const double ENDS[6] = {-62.5, 62.5, -62.5, 62.5, 0, 200};
static const double DIFFUSION = 1.3;  /* cm */
static const double ABSORPTION = 0.024; /* 1/cm, at the coolant's temperature */
static const double NU_FISSION = 0.0265; /* 1/cm */
static const double DOPPLER = 1.5e-3; /* the share by which absorption rises with the root of the temperature in K */
static const double COOLANT = 560;    /* K */
static const double SPEED = 1e6;      /* cm/s */
static const double BETA = 0.0065;
static const double DECAY = 0.08; /* 1/s */
/* A step is suggested over which the power changes by this share, up to this many seconds. */
static const double CHANGE = 0.1, LONGEST = 1;

struct state {
    double time, suggestion, power[FUEL], precursors[FUEL];
};

/* Each cell's number among the fuel cells, from 1; 0 in the four corners. */
static int64_t indices[CELLS];
static double temperature[FUEL], matrix[FUEL][FUEL];
static double rated, reactivity, k_eff, k_cold, step;
static struct state now, before;

static double total(const double *power) {
    double sum = 0;
    for (int i = 0; i < FUEL; i++) sum += power[i];
    return sum;
}

/* Makes leakage + absorption + shift, and factors it in place. */
static void factor(double shift) {
    memset(matrix, 0, sizeof matrix);
    for (int cell = 0; cell < CELLS; cell++) {
        int64_t i = indices[cell] - 1;
        if (i < 0) continue;
        matrix[i][i] = shift + ABSORPTION * (1 + DOPPLER * (sqrt(temperature[i]) - sqrt(COOLANT)));
        for (int axis = 0, stride = 1; axis < 3; stride *= COUNTS[axis++]) {
            double width = (ENDS[2 * axis + 1] - ENDS[2 * axis]) / COUNTS[axis], leak = DIFFUSION / (width * width);
            for (int side = -1; side <= 1; side += 2) {
                int place = cell / stride % COUNTS[axis] + side;
                int64_t j = place >= 0 && place < COUNTS[axis] ? indices[cell + side * stride] - 1 : -1;
                matrix[i][i] += j < 0 ? 2 * leak : leak;
                if (j >= 0) matrix[i][j] = -leak;
            }
        }
    }
    for (int k = 0; k < FUEL; k++)
        for (int i = k + 1; i < FUEL && i <= k + BAND; i++) {
            matrix[i][k] /= matrix[k][k];
            for (int j = k + 1; j < FUEL && j <= k + BAND; j++) matrix[i][j] -= matrix[i][k] * matrix[k][j];
        }
}

static void substitute(double *x) {
    for (int i = 0; i < FUEL; i++)
        for (int j = i > BAND ? i - BAND : 0; j < i; j++) x[i] -= matrix[i][j] * x[j];
    for (int i = FUEL - 1; i >= 0; i--) {
        for (int j = i + 1; j < FUEL && j <= i + BAND; j++) x[i] -= matrix[i][j] * x[j];
        x[i] /= matrix[i][i];
    }
}

/* By power iteration. */
static void solve_steady_state(void) {
    double next[FUEL], change = INFINITY;
    factor(0);
    for (int sweep = 0; change > 1e-14 * rated / FUEL && sweep < 5000; sweep++) {
        for (int i = 0; i < FUEL; i++) next[i] = NU_FISSION * now.power[i];
        substitute(next);
        k_eff = total(next) / rated;
        change = 0;
        for (int i = 0; i < FUEL; i++) {
            change = fmax(change, fabs(next[i] / k_eff - now.power[i]));
            now.power[i] = next[i] / k_eff;
        }
    }
}

static void solve_time_step(void) {
    double production = NU_FISSION / k_cold * (1 + reactivity), kept = 1 / (1 + DECAY * step);
    before = now;
    factor(1 / (SPEED * step) - (1 - BETA * kept) * production);
    for (int i = 0; i < FUEL; i++) now.power[i] = before.power[i] / (SPEED * step) + DECAY * kept * before.precursors[i];
    substitute(now.power);
    for (int i = 0; i < FUEL; i++) now.precursors[i] = kept * (before.precursors[i] + step * BETA * production * now.power[i]);
    now.time += step;
    double change = fabs(total(now.power) / total(before.power) - 1);
    now.suggestion = fmin(fmin(2 * before.suggestion, LONGEST), step * CHANGE / change);
}

static void start(void) {
    for (int cell = 0, count = 0; cell < CELLS; cell++) {
        int is_corner = cell % SIDE % (SIDE - 1) == 0 && cell / SIDE % SIDE % (SIDE - 1) == 0;
        indices[cell] = is_corner ? 0 : ++count;
    }
    for (int i = 0; i < FUEL; i++) {
        temperature[i] = COOLANT;
        now.power[i] = rated / FUEL;
    }
    solve_steady_state();
    k_cold = k_eff;
    for (int i = 0; i < FUEL; i++) now.precursors[i] = BETA * NU_FISSION / k_cold * now.power[i] / DECAY;
    now.suggestion = 1e-3;
}

static void put_only_template(const char *name, const int64_t units[5], double multiplier) {
    kraken_put_integer(1);
    kraken_put_string(name);
    kraken_put_integers(5, units);
    kraken_put_float(multiplier);
    kraken_put_regular_mesh(COUNTS, ENDS);
    kraken_put_integer(1);
    kraken_put_integers(CELLS, indices);
}

/* `flag` is an input's type, or says whether an output has errors. */
static void put_definition(const char *name, int64_t flag) {
    kraken_put_string(name);
    kraken_put_integer(flag);
    kraken_put_integer(1);
}

int main(int argc, char **argv) {
    char name[100];
    double value;
    kraken_connect(kraken_port(argc, argv), "One-group neutron diffusion");
    rated = atof(argv[1]);
    if (!(rated > 0)) kraken_fail("give the rated power in MW as the first argument");
    start();
    for (;;) switch (kraken_next_call()) {
        case KRAKEN_TERMINATE:
            return 0;
        case KRAKEN_GIVE_INPUT_FIELD_TEMPLATES:
            put_only_template("temperature", (int64_t[]){0, 0, 0, 1, 0}, 1);
            break;
        case KRAKEN_GIVE_OUTPUT_FIELD_TEMPLATES:
            put_only_template("power", (int64_t[]){1, 2, -3, 0, 0}, 1e-6);
            break;
        case KRAKEN_GIVE_FIELD_DATA:
            kraken_get_string(name, sizeof name);
            kraken_put_values(FUEL, now.power);
            break;
        case KRAKEN_TAKE_FIELD_DATA:
            kraken_get_string(name, sizeof name);
            kraken_get_values(FUEL, temperature);
            break;
        case KRAKEN_GIVE_OUTPUT_VARIABLE_DEFS:
            kraken_put_integer(2);
            put_definition("k_eff", 0);
            put_definition("total_power", 0);
            break;
        case KRAKEN_GIVE_OUTPUT_VARIABLE_DATA:
            kraken_get_string(name, sizeof name);
            value = strcmp(name, "k_eff") == 0 ? k_eff : total(now.power);
            kraken_put_integer(0);
            kraken_put_values(1, &value);
            break;
        case KRAKEN_GIVE_INPUT_VARIABLE_DEFS:
            kraken_put_integer(1);
            put_definition("reactivity", 1);
            break;
        case KRAKEN_TAKE_VARIABLE_DATA:
            kraken_get_string(name, sizeof name);
            kraken_get_integer();
            kraken_get_values(1, &reactivity);
            break;
        case KRAKEN_SOLVE_STEADY_STATE:
            solve_steady_state();
            printf("k_eff %.10f\n", k_eff);
            break;
        case KRAKEN_RETURN_PRESENT_TIME:
            kraken_put_float(now.time);
            break;
        case KRAKEN_SUGGEST_TIME_STEP:
            printf("suggested %.6f s\n", now.suggestion);
            kraken_put_float(now.suggestion);
            break;
        case KRAKEN_SET_TIME_STEP:
            step = kraken_get_float();
            break;
        case KRAKEN_SOLVE_TIME_STEP:
            solve_time_step();
            break;
        case KRAKEN_VALIDATE_TIME_STEP:
            printf("reached %.6f s at %.6f MW\n", now.time, total(now.power));
            break;
        case KRAKEN_ABORT_TIME_STEP:
            now = before;
            break;
        default:
            kraken_fail("the hub sent an unknown signal; give this solver the 2019 dialect");
    }
}
