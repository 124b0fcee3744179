/* A river of 30 reaches that ends at a weir, with the flat interface of Deltares' engines. Its ranks share the reaches.
 *
 * Water flows between reaches by Manning's formula with the slope of its surface, and over the weir as
 * 1.7 B (level - crest)^1.5. The inflow rises from `base_flow` to `flood_flow` between hours 12 and 18, and stays there.
 * Only the rank with the last reach has the weir's two variables.
 */
#include <math.h>
#include <mpi.h>
#include <stdio.h>
#include <string.h>

#define REACHES 30
static const double LENGTH = 500, WIDTH = 50, BED_SLOPE = 1e-4, MANNING = 0.03, LONGEST_STEP = 2;

static int handle = -1, rank, ranks = 1, first, count;
static MPI_Comm comm;
static double end_time, base_flow, flood_flow, now, crest;
/* This rank's reaches, from 1, with a neighbour at either end. */
static double level[REACHES + 2];

static double bed(int reach) { return BED_SLOPE * LENGTH * (REACHES - 1 - reach); }

static double inflow(void) {
    return base_flow + (flood_flow - base_flow) * fmin(fmax((now / 3600 - 12) / 6, 0), 1);
}

/* From this rank's reach i to the next, in m3/s. */
static double flow(int i) {
    int reach = first + i - 1;
    if (reach < 0) return inflow();
    if (reach == REACHES - 1) return 1.7 * WIDTH * pow(fmax(level[i] - crest, 0), 1.5);
    double depth = fmax(fmax(level[i], level[i + 1]) - bed(reach), 0), slope = (level[i] - level[i + 1]) / LENGTH;
    /* Linear in very small slopes, where a square root would need ever shorter steps. */
    return WIDTH * pow(depth, 5.0 / 3) / MANNING * slope / sqrt(fmax(fabs(slope), 1e-5));
}

int initialize(const char *name) {
    FILE *file = fopen(name, "r");
    if (!file) return -2;
    int read = fscanf(file, " end %lf base_flow %lf flood_flow %lf", &end_time, &base_flow, &flood_flow);
    fclose(file);
    if (read != 3) return -4;
    comm = handle < 0 ? MPI_COMM_SELF : MPI_Comm_f2c(handle);
    MPI_Comm_rank(comm, &rank);
    MPI_Comm_size(comm, &ranks);
    if (ranks > REACHES) return -5;
    first = rank * REACHES / ranks;
    count = (rank + 1) * REACHES / ranks - first;
    now = 0, crest = 2.4;
    for (int i = 1; i <= count; i++) level[i] = 3;
    return 0;
}

int update(double interval) {
    int up = rank > 0 ? rank - 1 : MPI_PROC_NULL, down = rank < ranks - 1 ? rank + 1 : MPI_PROC_NULL;
    int steps = (int)ceil(interval / LONGEST_STEP);
    double start = now, flows[REACHES + 1];
    for (int step = 1; step <= steps; step++) {
        MPI_Sendrecv(level + 1, 1, MPI_DOUBLE, up, 0, level + count + 1, 1, MPI_DOUBLE, down, 0, comm, MPI_STATUS_IGNORE);
        MPI_Sendrecv(level + count, 1, MPI_DOUBLE, down, 0, level, 1, MPI_DOUBLE, up, 0, comm, MPI_STATUS_IGNORE);
        for (int i = 0; i <= count; i++) flows[i] = flow(i);
        for (int i = 1; i <= count; i++) level[i] += interval / steps * (flows[i - 1] - flows[i]) / (LENGTH * WIDTH);
        now = start + interval * step / steps;
    }
    return 0;
}

int finalize(void) { return handle = -1, 0; }
void get_start_time(double *time) { *time = 0; }
void get_end_time(double *time) { *time = end_time; }
void get_current_time(double *time) { *time = now; }
void get_time_step(double *step) { *step = 300; }

void get_var(const char *name, void **address) {
    *address = NULL;
    if (!strcmp(name, "communicator")) *address = &handle;
    if (rank != ranks - 1) return;
    if (!strcmp(name, "observations/above_weir/water_level")) *address = level + count;
    if (!strcmp(name, "weirs/main/crest_level")) *address = &crest;
}
