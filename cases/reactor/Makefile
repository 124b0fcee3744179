# Builds the two solvers.
ifeq ($(origin FC),default)
FC = gfortran
endif
CFLAGS ?= -O2 -Wall
FFLAGS ?= -O2 -Wall

all: neutronics heat

neutronics: neutronics.c kraken.h
	$(CC) $(CFLAGS) -o $@ neutronics.c -lm

kraken.o: kraken.h
	$(CC) $(CFLAGS) -x c -DKRAKEN_API= -c -o $@ kraken.h

heat: heat.f90 kraken.f90 kraken.o
	$(FC) $(FFLAGS) -o $@ kraken.f90 heat.f90 kraken.o

clean:
	rm -f neutronics heat kraken.o kraken.mod

.PHONY: all clean
