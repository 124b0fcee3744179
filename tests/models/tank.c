/* A raster of leaking tanks. A step of length dt does: level += dt * (inflow - rate * level).
 *
 *   inflow  input,  double, m s-1, on grid 0: 2 rows of 3 nodes, 20 apart in x from 200 and 10 in y from 100
 *   level   output, double, m, on grid 0; it starts as each node's index, and can be set
 *   steps   output, int, a scalar; it can be set
 *   depth   output, float, m: the first two levels, on the two triangles of the unstructured grid 2
 *   rate    float, s-1, 0.25; clock, double, s: scalars that are not listed
 *
 * Its file, which is optional, has pairs of a name and a value:
 *
 *   rows, columns, dx, dy, x0, y0, step (1), start (0), end (none), time_units (s; _ stands for a space)
 *   serialize 1      offers ngen's serialization; 2: as its first version, with a size that cannot be set
 *   forget_clock 1   leaves the clock out of what that restores
 *   single_clock 1   adds up its time in single precision
 *   true_step X      takes steps of X, whatever it reports
 *   report_step X    reports X, whatever it takes
 *   no_update 1, no_until 1, no_clock 1, no_units 1, no_time_units 1, no_lists 1: leaves those functions NULL
 *   access 1         moves values only by pointer; 2: only at indices; 3: only by copy
 *   refuse_above X   fails to set an inflow above X
 *   fail_at N, crash_at N, exit_at N, hang_at N: in step N it returns 1, faults, exits with 7, or never returns
 *   helper 1         forks a process that only waits, and prints both process numbers
 *
 * Like the example of CSDMS it pads strings to 2048 bytes, crashes if its file is missing, and swaps its arrays.
 */
#include <float.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "bmi.h"

#define SETTINGS(X) \
    X(rows) X(columns) X(dx) X(dy) X(x0) X(y0) X(step) X(start) X(end) X(serialize) X(forget_clock) \
    X(single_clock) X(true_step) X(report_step) X(no_update) X(no_until) X(no_clock) X(no_units) \
    X(no_time_units) X(no_lists) X(access) X(refuse_above) X(fail_at) X(crash_at) X(exit_at) X(hang_at) X(helper)
#define MEMBER(name) double name;

typedef struct {
    SETTINGS(MEMBER)
    char time_units[100];
    int count, steps, trigger;
    int64_t saved_size;
    float rate, depth[2];
    double clock, *inflow, *level, *spare, *saved;
} Tank;

typedef struct {
    void *values;
    int grid, count, itemsize;
    const char *type, *units;
} Variable;

#define T ((Tank *)self->data)
#define IS(text) !strcmp(name, text)

static Variable find(Bmi *self, Name name) {
    if (IS("inflow")) return (Variable){T->inflow, 0, T->count, 8, "double", "m s-1"};
    if (IS("level")) return (Variable){T->level, 0, T->count, 8, "double", "m"};
    if (IS("steps")) return (Variable){&T->steps, 1, 1, 4, "int", "-"};
    if (IS("depth")) return (Variable){T->depth, 2, 2, 4, "float", "m"};
    if (IS("rate")) return (Variable){&T->rate, 1, 1, 4, "float", "s-1"};
    if (IS("clock")) return (Variable){&T->clock, 1, 1, 8, "double", "s"};
    if (!T->serialize) return (Variable){0};
    if (IS("ngen::serialization_create") || IS("ngen::serialization_free"))
        return (Variable){&T->trigger, 1, 1, 4, "int", "ngen::trigger"};
    if (IS("ngen::serialization_size") && T->serialize == 2) return (Variable){&T->trigger, 1, 1, 4, "int", "bytes"};
    if (IS("ngen::serialization_size")) return (Variable){&T->saved_size, 1, 1, 8, "int64", "bytes"};
    if (IS("ngen::serialization_state")) return (Variable){T->saved, 1, T->saved_size, 1, "char", "ngen::opaque"};
    return (Variable){0};
}

static int say(char *out, const char *text) { return !text || !strncpy(out, text, 2048); }

static void measure(Bmi *self) { T->depth[0] = T->level[0], T->depth[1] = T->level[1 % T->count]; }

static int initialize(Bmi *self, const char *path) {
    self->data = calloc(1, sizeof(Tank));
    *T = (Tank){.rows = 2, .columns = 3, .dx = 20, .dy = 10, .x0 = 200, .y0 = 100, .step = 1, .end = DBL_MAX,
                .time_units = "s", .rate = 0.25};
    if (*path) {
        FILE *file = fopen(path, "r");
        for (char name[100], value[100]; fscanf(file, "%99s %99s", name, value) == 2;) {
#define READ(setting) if (IS(#setting)) T->setting = atof(value); else
            SETTINGS(READ) if (IS("time_units")) strcpy(T->time_units, value); else return 1;
        }
        fclose(file);
    }
    for (char *letter = T->time_units; *letter; letter++) *letter = *letter == '_' ? ' ' : *letter;
    T->count = T->rows * T->columns, T->clock = T->start;
    T->inflow = calloc(T->count, 8), T->level = calloc(T->count, 8), T->spare = calloc(T->count, 8);
    T->saved = calloc(T->count + 2, 8);
    for (int i = 0; i < T->count; i++) T->level[i] = i;
    measure(self);
    if (T->no_update) self->update = NULL;
    if (T->no_until) self->update_until = NULL;
    if (T->no_clock) self->get_current_time = NULL;
    if (T->no_units) self->get_var_units = NULL;
    if (T->no_time_units) self->get_time_units = NULL;
    if (T->no_lists) self->get_input_item_count = self->get_output_item_count = NULL;
    if (T->access && T->access != 1) self->get_value_ptr = NULL;
    if (T->access && T->access != 2) self->get_value_at_indices = NULL, self->set_value_at_indices = NULL;
    if (T->access && T->access != 3) self->get_value = self->set_value = NULL;
    if (T->helper) {
        pid_t helper = fork();
        while (!helper) pause();
        printf("processes %d %d\n", getpid(), helper);
    }
    return 0;
}

static int take_step(Bmi *self, double dt) {
    int step = ++T->steps;
    if (step == T->fail_at) return 1;
    if (step == T->crash_at || step == T->exit_at || step == T->hang_at) printf("the tank bursts in step %d\n", step);
    if (step == T->crash_at) raise(SIGSEGV);
    if (step == T->exit_at) exit(7);
    while (step == T->hang_at) pause();
    double *next = T->spare;
    for (int i = 0; i < T->count; i++) next[i] = T->level[i] + dt * (T->inflow[i] - T->rate * T->level[i]);
    T->spare = T->level, T->level = next;
    T->clock = T->single_clock ? (float)T->clock + (float)dt : T->clock + dt;
    measure(self);
    return 0;
}

static int update(Bmi *self) { return take_step(self, T->true_step ? T->true_step : T->step); }

static int update_until(Bmi *self, double time) {
    while (time - T->clock > 1.000001 * T->step) {
        if (take_step(self, T->step)) return 1;
    }
    return take_step(self, time - T->clock);
}

static int finalize(Bmi *self) {
    free(T->inflow), free(T->level), free(T->spare), free(T->saved), free(T);
    return 0;
}

static int title(Bmi *self, char *out) { return say(out, "tank"); }
static int input_count(Bmi *self, int *out) { return *out = 1, 0; }
static int output_count(Bmi *self, int *out) { return *out = 3, 0; }
static int inputs(Bmi *self, char **out) { return say(out[0], "inflow"); }
static int outputs(Bmi *self, char **out) { return say(out[0], "level") | say(out[1], "steps") | say(out[2], "depth"); }

#define ASK Variable v = find(self, name); return !v.values ||
static int var_grid(Bmi *self, Name name, int *out) { ASK(*out = v.grid, 0); }
static int var_type(Bmi *self, Name name, char *out) { ASK say(out, v.type); }
static int var_units(Bmi *self, Name name, char *out) { ASK say(out, v.units); }
static int itemsize(Bmi *self, Name name, int *out) { ASK(*out = v.itemsize, 0); }
static int nbytes(Bmi *self, Name name, int *out) { ASK(*out = v.itemsize * v.count, 0); }
static int location(Bmi *self, Name name, char *out) { ASK say(out, v.grid == 2 ? "face" : "node"); }
static int pointer(Bmi *self, Name name, void **out) { ASK(*out = v.values, 0); }
static int get(Bmi *self, Name name, void *out) { ASK !memcpy(out, v.values, v.itemsize * v.count); }

static int now(Bmi *self, double *out) { return *out = T->clock, 0; }
static int start(Bmi *self, double *out) { return *out = T->start, 0; }
static int end(Bmi *self, double *out) { return *out = T->end, 0; }
static int time_units(Bmi *self, char *out) { return say(out, T->time_units); }

static int time_step(Bmi *self, double *out) {
    return *out = T->report_step ? T->report_step : T->single_clock ? (float)T->step : T->step, 0;
}

static int set(Bmi *self, Name name, void *in) {
    Variable v = find(self, name);
    double *state = in;
    if (!v.values || (IS("inflow") && T->refuse_above && *state > T->refuse_above)) return 1;
    if (IS("ngen::serialization_create")) {
        T->saved[0] = T->clock, T->saved[1] = T->steps;
        memcpy(T->saved + 2, T->level, 8 * T->count);
        T->trigger = T->saved_size = 8 * (T->count + 2);
    } else if (IS("ngen::serialization_free")) {
        T->trigger = T->saved_size = 0;
    } else if (IS("ngen::serialization_size") && T->serialize == 2) {
        return 1;
    } else if (IS("ngen::serialization_state")) {
        if (T->serialize == 1 && T->saved_size != 8 * (T->count + 2)) return 1;
        T->clock = T->forget_clock ? T->clock : state[0], T->steps = state[1];
        memcpy(T->level, state + 2, 8 * T->count);
    } else {
        memcpy(v.values, in, v.itemsize * v.count);
    }
    measure(self);
    return 0;
}

static int get_at(Bmi *self, Name name, void *out, int *at, int count) {
    Variable v = find(self, name);
    for (int i = 0; v.values && i < count; i++)
        memcpy((char *)out + i * v.itemsize, (char *)v.values + at[i] * v.itemsize, v.itemsize);
    return !v.values;
}

static int set_at(Bmi *self, Name name, int *at, int count, void *in) {
    Variable v = find(self, name);
    for (int i = 0; v.values && i < count; i++)
        memcpy((char *)v.values + at[i] * v.itemsize, (char *)in + i * v.itemsize, v.itemsize);
    return !v.values;
}

#define GIVE(type, ...) return !memcpy(out, (type[]){__VA_ARGS__}, sizeof((type[]){__VA_ARGS__}))
static int rank(Bmi *self, int grid, int *out) { GIVE(int, grid == 1 ? 0 : 2); }
static int size(Bmi *self, int grid, int *out) { GIVE(int, grid == 0 ? T->count : grid == 1 ? 1 : 4); }
static int shape(Bmi *self, int grid, int *out) { GIVE(int, T->rows, T->columns); }
static int spacing(Bmi *self, int grid, double *out) { GIVE(double, T->dy, T->dx); }
static int origin(Bmi *self, int grid, double *out) { GIVE(double, T->y0, T->x0); }
static int x(Bmi *self, int grid, double *out) { GIVE(double, 0, 3, 3, 0); }
static int y(Bmi *self, int grid, double *out) { GIVE(double, 0, 0, 6, 6); }
static int face_count(Bmi *self, int grid, int *out) { GIVE(int, 2); }
static int face_nodes(Bmi *self, int grid, int *out) { GIVE(int, 0, 1, 2, 0, 2, 3); }
static int per_face(Bmi *self, int grid, int *out) { GIVE(int, 3, 3); }

static int grid_type(Bmi *self, int grid, char *out) {
    return say(out, grid == 0 ? "uniform_rectilinear" : grid == 1 ? "scalar" : "unstructured");
}

Bmi *register_bmi(Bmi *self) {
    *self = (Bmi){
        NULL, initialize, update, update_until, finalize, title, input_count, output_count, inputs, outputs,
        var_grid, var_type, var_units, itemsize, nbytes, location, now, start, end, time_units, time_step,
        get, pointer, get_at, set, set_at, rank, size, grid_type, shape, spacing, origin, x, y, NULL,
        size, NULL, face_count, NULL, NULL, face_nodes, per_face,
    };
    return self;
}
