# Builds the river with the C compiler of the MPI that the driver uses, and the controller with any Fortran compiler.
MPICC ?= mpicc
CFLAGS ?= -O2 -ffp-contract=off
FFLAGS ?= -O2 -ffp-contract=off
ifeq ($(origin FC),default)
FC = gfortran
endif

all: libriver.so libcontroller.so

libriver.so: river.c
	$(MPICC) $(CFLAGS) -shared -fPIC -o $@ $< -lm

libcontroller.so: controller.f90
	$(FC) $(FFLAGS) -shared -fPIC -o $@ $<

clean:
	rm -f *.so *.mod level.nc crest.nc

.PHONY: all clean
