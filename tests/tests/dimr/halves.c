/* Runs a case on the even ranks and another on the odd ones, and counts communicators through MPI's profiling interface. */
#include <mpi.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>

#include "bmi.h"

Bmi *register_bmi(Bmi *);

static atomic_int made, freed;

int MPI_Comm_split(MPI_Comm comm, int colour, int key, MPI_Comm *part) {
    made += colour != MPI_UNDEFINED;
    return PMPI_Comm_split(comm, colour, key, part);
}

int MPI_Comm_free(MPI_Comm *comm) {
    freed++;
    return PMPI_Comm_free(comm);
}

#define TRY(call) if (call) return printf("%s failed\n", #call), 1

int main(void) {
    int level, rank;
    MPI_Comm half;
    MPI_Init_thread(NULL, NULL, MPI_THREAD_MULTIPLE, &level);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    PMPI_Comm_split(MPI_COMM_WORLD, rank % 2, rank, &half);
    setenv("DRIVER_OPTIONS", rank % 2 ? "--out odd" : "--out even", 1);

    Bmi model, *m = register_bmi(&model);
    int none = MPI_Comm_c2f(MPI_COMM_NULL), handle = MPI_Comm_c2f(half);
    TRY(m->set_value(m, "bmi_mpi_comm_handle", &none) || !m->initialize(m, "case.toml"));
    TRY(m->set_value(m, "bmi_mpi_comm_handle", &handle) || m->initialize(m, "case.toml"));
    TRY(m->update_until(m, 4) || m->finalize(m));
    if (made >= 2 && made == freed) puts("none left");
    else printf("%d made and %d freed\n", made, freed);
    return MPI_Finalize();
}
