/* Runs a case through the shared library's CSDMS interface, and prints what it finds. With a second argument it starts MPI itself. */
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>

#include "bmi.h"

Bmi *register_bmi(Bmi *);

#define TRY(call) if (call) return printf("%s failed\n", #call), 1

int main(int count, char **arguments) {
    if (count > 2) MPI_Init(NULL, NULL);
    Bmi model, *m = register_bmi(&model);
    char name[2048], other[2048], units[2048], kind[2048], *names[] = {name, other};
    double x[6] = {1, 2, 3, 4, 5, 6}, y[6], one = 10, end, step, now, *view, east[3];
    int inputs, grid, shape[2], bytes, last = 5, beyond = 6;

    TRY(!m->update(m));
    TRY(m->initialize(m, arguments[1]));
    TRY(m->get_input_item_count(m, &inputs) || m->get_input_var_names(m, names) || m->get_var_units(m, name, units));
    TRY(m->get_var_grid(m, name, &grid) || m->get_var_nbytes(m, name, &bytes) || m->get_grid_type(m, grid, kind));
    TRY(m->get_grid_shape(m, grid, shape) || m->get_grid_x(m, grid, east));
    TRY(m->get_end_time(m, &end) || m->get_time_step(m, &step));
    printf("%d inputs, %s and %s; the first in %s, %d bytes, %s %d by %d from %g; to %g by %g\n", inputs, name, other, units, bytes, kind, shape[0], shape[1], east[0], end, step);

    TRY(m->get_value_ptr(m, "b/level", (void **)&view));
    TRY(m->set_value(m, "a/inflow", x) || m->update(m));
    TRY(m->set_value_at_indices(m, "a/inflow", &last, 1, &one) || m->update_until(m, 2));
    TRY(m->get_value(m, "a/level", y) || m->get_current_time(m, &now));
    printf("at %g: %g %g, seen as %g\n", now, y[0], y[5], view[5]);
    TRY(m->set_value(m, "s/input", x) || m->get_value(m, "s/input", y) || y[4] != 5 || m->get_value(m, "s/output", y));
    printf("%.17g\n", y[4]);

    TRY(!m->update_until(m, 1) || !m->update_until(m, 99) || !m->update_until(m, 2.5));
    TRY(!m->set_value(m, "b/inflow", x) || !m->get_value(m, "a/z", y) || !m->get_value_at_indices(m, "a/level", y, &beyond, 1));
    TRY(m->finalize(m));
    if (count > 2) MPI_Finalize();
    return 0;
}
