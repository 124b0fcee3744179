/* A parallel model: 12 cells in a ring, dealt to the ranks like cards. Each step of 1 s moves every cell's heat to
 * the next cell, and adds gain * heating. Its entry has `parallel = { cells = ["cell"] }`.
 *
 *   heat     output, J; it starts as each cell's number, and can be set. On grid 0: 3 rows of 4 nodes, 1 apart
 *   heating  input, W, on grid 0
 *   cell     each value's global number, on grid 0
 *   gain     input, 1 at first; total, output, J: scalars that every rank has
 *
 * Its file, which is optional, has one word: `halo` puts a value in front that the rank does not own, `points`
 * makes the grid this rank's points, and `twice` makes every rank claim cell 0.
 * Given no communicator, it starts MPI itself and runs on all of MPI_COMM_WORLD.
 */
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "bmi.h"

enum { CELLS = 12 };

typedef struct {
    MPI_Comm comm;
    int count, cell[CELLS + 1], is_points, has_started_mpi;
    double heat[CELLS + 1], heating[CELLS + 1], gain, total, clock;
} Ring;

typedef struct {
    void *values;
    int grid, count, itemsize;
    const char *units;
} Variable;

#define R ((Ring *)self->data)
#define IS(text) !strcmp(name, text)

static Variable find(Bmi *self, Name name) {
    if (IS("heat")) return (Variable){R->heat, 0, R->count, 8, "J"};
    if (IS("heating")) return (Variable){R->heating, 0, R->count, 8, "W"};
    if (IS("cell")) return (Variable){R->cell, 0, R->count, 4, "1"};
    if (IS("gain")) return (Variable){&R->gain, 1, 1, 8, "1"};
    if (IS("total")) return (Variable){&R->total, 1, 1, 8, "J"};
    return (Variable){0};
}

/* Every cell's heat. Adding zeros rounds nothing. */
static void gather(Bmi *self, double *all) {
    memset(all, 0, CELLS * sizeof *all);
    for (int i = 0; i < R->count; i++) {
        if (R->cell[i] >= 0) all[R->cell[i]] = R->heat[i];
    }
    MPI_Allreduce(MPI_IN_PLACE, all, CELLS, MPI_DOUBLE, MPI_SUM, R->comm);
}

static int initialize(Bmi *self, const char *path) {
    char name[16] = "";
    FILE *file = fopen(path, "r");
    if (file && (fscanf(file, "%15s", name) != 1 || fclose(file))) return 1;
    if (R->comm == MPI_COMM_NULL) R->has_started_mpi = !MPI_Init(NULL, NULL), R->comm = MPI_COMM_WORLD;
    int rank, ranks;
    MPI_Comm_rank(R->comm, &rank), MPI_Comm_size(R->comm, &ranks);
    if (IS("halo")) R->cell[R->count++] = -1;
    for (int cell = rank; cell < CELLS; cell += ranks) R->heat[R->count] = cell, R->cell[R->count++] = cell;
    if (IS("twice")) R->cell[0] = 0;
    R->is_points = IS("points"), R->gain = 1;
    return 0;
}

static int update(Bmi *self) {
    double all[CELLS];
    gather(self, all);
    for (int i = 0; i < R->count; i++) R->heat[i] = all[(R->cell[i] + CELLS - 1) % CELLS] + R->gain * R->heating[i];
    return R->clock += 1, 0;
}

static int get(Bmi *self, Name name, void *out) {
    Variable v = find(self, name);
    if (IS("total")) {
        double all[CELLS];
        gather(self, all), R->total = 0;
        for (int cell = 0; cell < CELLS; cell++) R->total += all[cell];
    }
    return !v.values || !memcpy(out, v.values, v.count * v.itemsize);
}

static int set(Bmi *self, Name name, void *in) {
    if (IS("bmi_mpi_comm_handle")) return R->comm = MPI_Comm_f2c(*(int *)in), 0;
    Variable v = find(self, name);
    return !v.values || !memcpy(v.values, in, v.count * v.itemsize);
}

static int say(char *out, const char *text) { return !strcpy(out, text); }
static int finalize(Bmi *self) { return R->has_started_mpi && MPI_Finalize(); }
static int title(Bmi *self, char *out) { return say(out, "ring"); }
static int two(Bmi *self, int *out) { return *out = 2, 0; }
static int inputs(Bmi *self, char **out) { return say(out[0], "heating") | say(out[1], "gain"); }
static int outputs(Bmi *self, char **out) { return say(out[0], "heat") | say(out[1], "total"); }

#define ASK Variable v = find(self, name); return !v.values ||
static int var_grid(Bmi *self, Name name, int *out) { ASK(*out = v.grid, 0); }
static int var_type(Bmi *self, Name name, char *out) { ASK say(out, v.itemsize == 8 ? "double" : "int"); }
static int var_units(Bmi *self, Name name, char *out) { ASK say(out, v.units); }
static int itemsize(Bmi *self, Name name, int *out) { ASK(*out = v.itemsize, 0); }
static int nbytes(Bmi *self, Name name, int *out) { ASK(*out = v.itemsize * v.count, 0); }
static int location(Bmi *self, Name name, char *out) { ASK say(out, "node"); }

static int now(Bmi *self, double *out) { return *out = R->clock, 0; }
static int time_units(Bmi *self, char *out) { return say(out, "s"); }
static int time_step(Bmi *self, double *out) { return *out = 1, 0; }
static int rank(Bmi *self, int grid, int *out) { return *out = grid ? 0 : 2, 0; }
static int size(Bmi *self, int grid, int *out) { return *out = grid ? 1 : R->is_points ? R->count : CELLS, 0; }
static int shape(Bmi *self, int grid, int *out) { return out[0] = 3, out[1] = 4, 0; }
static int spacing(Bmi *self, int grid, double *out) { return out[0] = out[1] = 1, 0; }
static int origin(Bmi *self, int grid, double *out) { return out[0] = out[1] = 0, 0; }

static int grid_type(Bmi *self, int grid, char *out) {
    return say(out, grid ? "scalar" : R->is_points ? "points" : "uniform_rectilinear");
}

static int x(Bmi *self, int grid, double *out) {
    for (int i = 0; i < R->count; i++) out[i] = R->cell[i] % 4;
    return 0;
}

static int y(Bmi *self, int grid, double *out) {
    for (int i = 0; i < R->count; i++) out[i] = R->cell[i] / 4;
    return 0;
}

Bmi *register_bmi(Bmi *self) {
    *self = (Bmi){
        calloc(1, sizeof(Ring)), initialize, update, NULL, finalize, title, two, two, inputs, outputs,
        var_grid, var_type, var_units, itemsize, nbytes, location, now, NULL, NULL, time_units, time_step,
        get, NULL, NULL, set, NULL, rank, size, grid_type, shape, spacing, origin, x, y,
    };
    R->comm = MPI_COMM_NULL;
    return self;
}
