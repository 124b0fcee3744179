# Builds the ocean with the Fortran compiler of the MPI that the driver uses.
MPIFC ?= mpif90
FFLAGS ?= -O2 -ffp-contract=off

libocean.so: ocean.f90 bmi.f90
	$(MPIFC) $(FFLAGS) -shared -fPIC -o $@ ocean.f90 bmi.f90

clean:
	rm -f libocean.so *.mod

.PHONY: clean
