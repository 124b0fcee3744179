/* An engine with Deltares' flat interface. It adds a line for every call to the file $TRACE, which starts with the
 * name of its library, so that copies of it stand for different engines.
 *
 * Its input file has its start and end time, and then perhaps the time at which an update fails with -5.
 *
 *   clock   its time, which update(-1) moves by 10      in      an input, which each update notes
 *   nan     not a number                                 array   1, 2, 3, 4, 5, 6, in the shape 3 by 2
 *   rank    its rank in its communicator                 last    -2000000, on the last of those ranks only
 *   comm    the integer that takes the communicator      mode    an integer
 *
 * set_var takes `in`, `in*` and `debugLevel` as doubles, `view` as an array of `view_shape`, and all else as strings.
 * With `wanda` in its name, get_var writes numbers and not addresses.
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <math.h>
#include <mpi.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static double start, end, fails_at, now, in, own_rank, last = -2e6, not_a_number = NAN, array[6] = {1, 2, 3, 4, 5, 6};
static const double *view;
static int comm = -1, mode = -1, is_last = 1;
static void (*logger)(int, const char *);

#define IS(text) !strcmp(name, text)

static const char *library(void) {
    Dl_info info;
    dladdr(library, &info);
    return strrchr(info.dli_fname, '/') + 4;
}

static void trace(const char *format, ...) {
    FILE *file = getenv("TRACE") ? fopen(getenv("TRACE"), "a") : NULL;
    if (!file) return;
    va_list values;
    va_start(values, format);
    fprintf(file, "%.*s ", (int)strlen(library()) - 3, library());
    vfprintf(file, format, values);
    fputc('\n', file);
    fclose(file);
}

static const char *folder(void) {
    static char path[4096];
    return strrchr(getcwd(path, sizeof path), '/') + 1;
}

int initialize(const char *name) {
    FILE *file = fopen(name, "r");
    start = end = 0, fails_at = INFINITY;
    if (file) fscanf(file, "%lf %lf %lf", &start, &end, &fails_at), fclose(file);
    now = start;
    trace("initialize %s in %s, mode %d", name, folder(), mode);
    if (comm != -1) {
        int rank, size;
        MPI_Comm_rank(MPI_Comm_f2c(comm), &rank);
        MPI_Comm_size(MPI_Comm_f2c(comm), &size);
        own_rank = rank, is_last = rank == size - 1;
        trace("is %d of %d on %s", rank, size, getenv("PMI_RANK") ? getenv("PMI_RANK") : getenv("PMIX_RANK"));
    }
    return file ? 0 : 1;
}

int update(double interval) {
    trace("update %.17g with %.17g in %s", interval, view ? view[5] : in, folder());
    now += interval < 0 ? 10 : interval;
    if (logger) logger(1, "a detail"), logger(2, "100%s done %n");
    if (logger && now >= fails_at) logger(4, "the dyke broke");
    return now >= fails_at ? -5 : 0;
}

int finalize(void) { return trace("finalize in %s", folder()), 0; }
void get_start_time(double *time) { trace("get_start_time"), *time = start; }
void get_end_time(double *time) { trace("get_end_time"), *time = end; }
void get_time_step(double *step) { trace("get_time_step"), *step = 10; }
void get_current_time(double *time) { trace("get_current_time"), *time = now; }
void get_attribute(const char *name, char *value) { trace("get_attribute %s", name), strcpy(value, "7.1"); }
void set_logger(void (*given)(int, const char *)) { trace("set_logger"), logger = given; }

void get_var(const char *name, void **address) {
    trace("get_var %s", name);
    void *found = IS("clock") ? &now : IS("in") ? &in : IS("nan") ? &not_a_number : IS("array") ? array
        : IS("rank") ? &own_rank : IS("last") && is_last ? &last : IS("view") ? (void *)view
        : IS("comm") ? (void *)&comm : IS("mode") ? &mode : NULL;
    if (!strstr(library(), "wanda")) *address = found;
    else if (found) memcpy(address, found, sizeof(double));
}

void set_var(const char *name, const void *value) {
    const int *shape = value;
    if (IS("in") || IS("in*") || IS("debugLevel")) trace("set_var %s %.17g", name, *(const double *)value);
    else if (IS("view_shape")) trace("set_var %s %d %d %d", name, shape[0], shape[1], shape[2]);
    else if (IS("view")) trace("set_var %s", name), view = value;
    else trace("set_var %s '%s'", name, (const char *)value);
    if (IS("in")) in = *(const double *)value;
}

void get_var_shape(const char *name, int *shape) {
    trace("get_var_shape %s", name);
    if (IS("array")) shape[0] = 3, shape[1] = 2;
}

void get_var_rank(const char *name, int *rank) { *rank = IS("array") ? 2 : 0; }
void get_var_type(const char *name, char *type) { strcpy(type, IS("mode") ? "int" : IS("in") ? "" : "double"); }
void get_var_count(int *count) { *count = 3; }
void get_var_name(int index, char *name) { strcpy(name, (const char *[]){"clock", "array", "mode"}[index]); }
