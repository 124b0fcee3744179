/* scalar.c, but each result goes through a compressed NetCDF-4 file on its way to y.
 * It is not linked with NetCDF, and so uses the very library that the driver's process has. */
#include <netcdf.h>

#define register_bmi register_scalar
#include "scalar.c"
#undef register_bmi

static int update_through_file(Bmi *self) {
    int file, dimension, variable;
    return update(self) || nc_create("own.nc", NC_NETCDF4, &file) || nc_def_dim(file, "one", 1, &dimension) ||
           nc_def_var(file, "y", NC_DOUBLE, 1, &dimension, &variable) || nc_def_var_deflate(file, variable, 1, 1, 1) ||
           nc_put_var_double(file, variable, &MODEL->y) || nc_close(file) || nc_open("own.nc", NC_NOWRITE, &file) ||
           nc_get_var_double(file, variable, &MODEL->y) || nc_close(file);
}

Bmi *register_bmi(Bmi *self) {
    register_scalar(self)->update = update_through_file;
    return self;
}
