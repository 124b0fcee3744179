/* A bucket of soil water in each cell. Rain runs off the saturated share of a cell, and the rest soaks in, to drain
 * slowly or evaporate. The soil is deep in the middle of the valley and thin on its sides. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "bmi.h"

enum { ROWS = 18, COLUMNS = 24, CELLS = ROWS * COLUMNS };
static const double CELL = 500;           /* m */
static const double STEP = 1800;          /* s */
static const double DAY = 86400;          /* s */
static const double WATER_DENSITY = 1000; /* kg m-3 */

/* All that a restart must hold. */
typedef struct {
    double time, water[CELLS], runoff[CELLS], evaporation[CELLS];
} State;

typedef struct {
    State state;
    double precipitation[CELLS], capacity[CELLS]; /* m s-1, m */
    double drainage_time, potential_evaporation;  /* s, m s-1 */
    int trigger, state_size;
} Soil;

#define SOIL ((Soil *)self->data)

static int initialize(Bmi *self, const char *path) {
    double capacity, days, evaporation;
    FILE *file = fopen(path, "r");
    if (!file) return 1;
    int count = fscanf(file, " capacity_mm %lf drainage_days %lf evaporation_mm_per_day %lf", &capacity, &days,
                       &evaporation);
    fclose(file);
    if (count != 3 || capacity <= 0 || days <= 0 || !(self->data = calloc(1, sizeof(Soil)))) return 1;
    SOIL->drainage_time = days * DAY;
    SOIL->potential_evaporation = evaporation / 1000 / DAY;
    SOIL->state_size = sizeof(State);
    for (int cell = 0; cell < CELLS; cell++) {
        double from_middle = fabs(2 * (cell / COLUMNS + 0.5) / ROWS - 1);
        SOIL->capacity[cell] = capacity / 1000 * (1 - 0.6 * from_middle);
        SOIL->state.water[cell] = SOIL->capacity[cell] / 3;
    }
    return 0;
}

static int update(Bmi *self) {
    State *state = &SOIL->state;
    for (int cell = 0; cell < CELLS; cell++) {
        /* Depths over this step, m. */
        double water = state->water[cell], wetness = water / SOIL->capacity[cell];
        double rain = SOIL->precipitation[cell] * STEP;
        double soaks = fmin(rain * (1 - wetness * wetness), SOIL->capacity[cell] - water);
        double drains = water * wetness * STEP / SOIL->drainage_time;
        double dries = SOIL->potential_evaporation * wetness * STEP;
        state->water[cell] = water + soaks - drains - dries;
        state->runoff[cell] = (rain - soaks + drains) * CELL * CELL / STEP;
        state->evaporation[cell] = dries * WATER_DENSITY / STEP;
    }
    state->time += STEP;
    return 0;
}

static int finalize(Bmi *self) {
    free(self->data);
    return 0;
}

/* The rest is the interface. */

typedef struct {
    const char *name, *units, *type;
    void *values;
    int itemsize, count;
} Variable;

/* Returns 0 if there is a variable of that name. */
static int find(Bmi *self, Name name, Variable *found) {
    const Variable all[] = {
        {"precipitation", "m s-1", "double", SOIL->precipitation, 8, CELLS},
        {"soil_water", "m", "double", SOIL->state.water, 8, CELLS},
        {"runoff", "m3 s-1", "double", SOIL->state.runoff, 8, CELLS},
        {"evaporation", "kg m-2 s-1", "double", SOIL->state.evaporation, 8, CELLS},
        /* The state is one struct, so there is nothing to create or free. */
        {"ngen::serialization_create", "ngen::trigger", "int", &SOIL->trigger, sizeof(int), 1},
        {"ngen::serialization_free", "ngen::trigger", "int", &SOIL->trigger, sizeof(int), 1},
        {"ngen::serialization_size", "bytes", "int", &SOIL->state_size, sizeof(int), 1},
        {"ngen::serialization_state", "ngen::opaque", "char", &SOIL->state, 1, sizeof(State)},
    };
    for (size_t at = 0; at < sizeof all / sizeof *all; at++) {
        if (!strcmp(name, all[at].name)) return *found = all[at], 0;
    }
    return 1;
}

static int get_value(Bmi *self, Name name, void *out) {
    Variable v;
    if (find(self, name, &v)) return 1;
    memcpy(out, v.values, v.itemsize * v.count);
    return 0;
}

static int set_value(Bmi *self, Name name, void *in) {
    Variable v;
    if (find(self, name, &v) || (v.values == &SOIL->state && v.itemsize == 1 && SOIL->state_size != v.count)) return 1;
    memcpy(v.values, in, v.itemsize * v.count);
    return 0;
}

static int say(char *out, const char *text) { return strcpy(out, text), 0; }

static int title(Bmi *self, char *out) { return say(out, "Soil"); }
static int input_count(Bmi *self, int *out) { return *out = 1, 0; }
static int output_count(Bmi *self, int *out) { return *out = 3, 0; }
static int inputs(Bmi *self, char **out) { return say(out[0], "precipitation"); }
static int outputs(Bmi *self, char **out) {
    return say(out[0], "soil_water") || say(out[1], "runoff") || say(out[2], "evaporation");
}

static int grid(Bmi *self, Name name, int *out) { return *out = 0, 0; }
static int location(Bmi *self, Name name, char *out) { return say(out, "node"); }
static int type(Bmi *self, Name name, char *out) { Variable v; return find(self, name, &v) || say(out, v.type); }
static int units(Bmi *self, Name name, char *out) { Variable v; return find(self, name, &v) || say(out, v.units); }
static int itemsize(Bmi *self, Name name, int *out) {
    Variable v;
    return find(self, name, &v) || (*out = v.itemsize, 0);
}
static int nbytes(Bmi *self, Name name, int *out) {
    Variable v;
    return find(self, name, &v) || (*out = v.itemsize * v.count, 0);
}

static int now(Bmi *self, double *out) { return *out = SOIL->state.time, 0; }
static int start(Bmi *self, double *out) { return *out = 0, 0; }
static int time_units(Bmi *self, char *out) { return say(out, "s"); }
static int step(Bmi *self, double *out) { return *out = STEP, 0; }

static int grid_type(Bmi *self, int grid, char *out) { return say(out, "uniform_rectilinear"); }
static int rank(Bmi *self, int grid, int *out) { return *out = 2, 0; }
static int size(Bmi *self, int grid, int *out) { return *out = CELLS, 0; }
static int shape(Bmi *self, int grid, int *out) { return out[0] = ROWS, out[1] = COLUMNS, 0; }
static int spacing(Bmi *self, int grid, double *out) { return out[0] = out[1] = CELL, 0; }
static int origin(Bmi *self, int grid, double *out) { return out[0] = out[1] = CELL / 2, 0; }

/* The driver does without the functions that are left NULL. */
Bmi *register_bmi(Bmi *self) {
    *self = (Bmi){
        .initialize = initialize, .update = update, .finalize = finalize,
        .get_value = get_value, .set_value = set_value, .get_component_name = title,
        .get_input_item_count = input_count, .get_output_item_count = output_count,
        .get_input_var_names = inputs, .get_output_var_names = outputs,
        .get_var_grid = grid, .get_var_location = location, .get_var_type = type, .get_var_units = units,
        .get_var_itemsize = itemsize, .get_var_nbytes = nbytes,
        .get_current_time = now, .get_start_time = start, .get_time_units = time_units, .get_time_step = step,
        .get_grid_type = grid_type, .get_grid_rank = rank, .get_grid_size = size, .get_grid_shape = shape,
        .get_grid_spacing = spacing, .get_grid_origin = origin,
    };
    return self;
}
