/* Next to nothing: each step of 1 s makes the output y into x + 1. Both start at 0 m.
 * It reads no file, and `state = ["y"]` restarts it. */
#include <stdlib.h>
#include <string.h>

#include "bmi.h"

typedef struct {
    double x, y, time;
} Scalar;

#define MODEL ((Scalar *)self->data)

static double *find(Bmi *self, Name name) {
    return name[0] == 'x' && !name[1] ? &MODEL->x : name[0] == 'y' && !name[1] ? &MODEL->y : NULL;
}

static int say(char *out, const char *text) { return !strcpy(out, text); }

static int initialize(Bmi *self, const char *file) { return !(self->data = calloc(1, sizeof(Scalar))); }
static int update(Bmi *self) { return MODEL->y = MODEL->x + 1, MODEL->time += 1, 0; }
static int finalize(Bmi *self) { return free(self->data), 0; }
static int title(Bmi *self, char *out) { return say(out, "scalar"); }
static int one(Bmi *self, int *out) { return *out = 1, 0; }
static int inputs(Bmi *self, char **out) { return say(out[0], "x"); }
static int outputs(Bmi *self, char **out) { return say(out[0], "y"); }
static int grid(Bmi *self, Name name, int *out) { return *out = 0, !find(self, name); }
static int type(Bmi *self, Name name, char *out) { return !find(self, name) || say(out, "double"); }
static int units(Bmi *self, Name name, char *out) { return !find(self, name) || say(out, "m"); }
static int size(Bmi *self, Name name, int *out) { return *out = sizeof(double), !find(self, name); }
static int now(Bmi *self, double *out) { return *out = MODEL->time, 0; }
static int start(Bmi *self, double *out) { return *out = 0, 0; }
static int time_units(Bmi *self, char *out) { return say(out, "s"); }
static int step(Bmi *self, double *out) { return *out = 1, 0; }
static int grid_type(Bmi *self, int grid, char *out) { return say(out, "scalar"); }

static int get(Bmi *self, Name name, void *out) {
    double *own = find(self, name);
    return !own || (*(double *)out = *own, 0);
}

static int set(Bmi *self, Name name, void *in) {
    double *own = find(self, name);
    return !own || (*own = *(double *)in, 0);
}

Bmi *register_bmi(Bmi *self) {
    *self = (Bmi){
        .initialize = initialize, .update = update, .finalize = finalize, .get_component_name = title,
        .get_input_item_count = one, .get_output_item_count = one,
        .get_input_var_names = inputs, .get_output_var_names = outputs,
        .get_var_grid = grid, .get_var_type = type, .get_var_units = units,
        .get_var_itemsize = size, .get_var_nbytes = size,
        .get_current_time = now, .get_start_time = start, .get_time_units = time_units, .get_time_step = step,
        .get_value = get, .set_value = set, .get_grid_type = grid_type,
    };
    return self;
}
