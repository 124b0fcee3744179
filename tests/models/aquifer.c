/* A model in the manner of MODFLOW 6's XMI: one in a process, with no units, no update_until and steps that vary.
 *
 * It reads one number from `mfsim.nam` in the working folder, the head at which all cells start, and ends the
 * process if there is no such file. Its steps are 0.25, 0.75, 0.25, 0.75... days, and each does X += dt * RECHARGE.
 *
 *   GWF/X, GWF/RECHARGE  on grid 1: 2 rows of 3 cells of 100 by 50, the northern row first
 *   DISV/AREA            on grid 2: two triangles
 *   TDIS/KSTP            an integer with no grid
 *   GWF/NAME             a string
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int BMI_LENVARADDRESS = 51;

static double head[6], recharge[6], area[2] = {9, 9}, now, dt;
static int steps;
static char label[16] = "GWF", last_error[1025];

static const struct Variable {
    const char *name, *type;
    void *values;
    int itemsize, count, grid;
} variables[] = {
    {"GWF/X", "DOUBLE (6)", head, 8, 6, 1},     {"GWF/RECHARGE", "DOUBLE (6)", recharge, 8, 6, 1},
    {"DISV/AREA", "DOUBLE (2)", area, 8, 2, 2}, {"TDIS/KSTP", "INTEGER", &steps, 4, 1, 0},
    {"GWF/NAME", "STRING LEN=16", label, 16, 1, 0},
};
enum { COUNT = sizeof variables / sizeof *variables };

static const struct Variable *find(const char *name) {
    for (int i = 0; i < COUNT; i++) {
        if (!strcmp(name, variables[i].name)) return variables + i;
    }
    return NULL;
}

int initialize(void) {
    FILE *file = fopen("mfsim.nam", "r");
    if (!file || fscanf(file, "%lf", head) != 1) puts("mfsim.nam is not present"), exit(2);
    for (int i = 1; i < 6; i++) head[i] = head[0];
    return fclose(file);
}

#ifdef PARALLEL
/* It only shows the handle, in place of the first area. */
int initialize_mpi(int *communicator) { return area[0] = *communicator, initialize(); }
#endif

int update(void) {
    if (recharge[0] < 0) return strcpy(last_error, "the solution did not converge"), 1;
    dt = steps++ % 2 ? 0.75 : 0.25, now += dt;
    for (int i = 0; i < 6; i++) head[i] += dt * recharge[i];
    return 0;
}

int finalize(void) { return 0; }
int get_last_bmi_error(char *out) { return !strcpy(out, last_error); }
int get_component_name(char *out) { return !strcpy(out, "aquifer"); }
int get_start_time(double *out) { return *out = 0, 0; }
int get_current_time(double *out) { return *out = now, 0; }
int get_time_step(double *out) { return *out = dt, 0; }
int get_input_item_count(int *out) { return *out = COUNT, 0; }
int get_output_item_count(int *out) { return *out = COUNT, 0; }

int get_input_var_names(char *out) {
    for (int i = 0; i < COUNT; i++) strcpy(out + i * BMI_LENVARADDRESS, variables[i].name);
    return 0;
}

int get_output_var_names(char *out) { return get_input_var_names(out); }

#define ASK const struct Variable *v = find(name); return !v ||
int get_var_type(const char *name, char *out) { ASK !strcpy(out, v->type); }
int get_var_itemsize(const char *name, int *out) { ASK(*out = v->itemsize, 0); }
int get_var_nbytes(const char *name, int *out) { ASK(*out = v->itemsize * v->count, 0); }
int get_var_grid(const char *name, int *out) { ASK !(*out = v->grid); }
int get_value(const char *name, void **out) { ASK !memcpy(*out, v->values, v->itemsize * v->count); }
int set_value_double(const char *name, void **in) { ASK !memcpy(v->values, *in, 8 * v->count); }
int get_value_ptr_int(const char *name, void **out) { ASK(*out = v->values, 0); }

#define GIVE(type, ...) !memcpy(out, (type[]){__VA_ARGS__}, sizeof((type[]){__VA_ARGS__}))
int get_grid_type(int *grid, char *out) { return !strcpy(out, *grid == 1 ? "rectilinear" : "unstructured"); }
int get_grid_rank(int *grid, int *out) { return *grid != 1 || GIVE(int, 2); }
int get_grid_size(int *grid, int *out) { return GIVE(int, *grid == 1 ? 6 : 4); }
int get_grid_shape(int *grid, int *out) { return GIVE(int, 2, 3); }
int get_grid_x(int *grid, double *out) { return *grid == 1 ? GIVE(double, 0, 100, 200, 300) : GIVE(double, 0, 3, 3, 0); }
int get_grid_y(int *grid, double *out) { return *grid == 1 ? GIVE(double, 100, 50, 0) : GIVE(double, 0, 0, 6, 6); }
int get_grid_node_count(int *grid, int *out) { return GIVE(int, 4); }
int get_grid_face_count(int *grid, int *out) { return GIVE(int, 2); }
int get_grid_nodes_per_face(int *grid, int *out) { return GIVE(int, 3, 3); }
int get_grid_face_nodes(int *grid, int *out) { return GIVE(int, 1, 2, 3, 1, 1, 3, 4, 1); }
