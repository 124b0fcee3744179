/* Prints how many bytes a second all ranks together can read and write in memory, by the C library's copy. */
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int main(int argc, char **argv) {
    const size_t bytes = (size_t)256 << 20;
    int rank, ranks;
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    /* Volatile, so that the compiler cannot leave out copies that nothing reads. */
    char *volatile from = malloc(bytes), *volatile to = malloc(bytes);
    if (!from || !to) MPI_Abort(MPI_COMM_WORLD, 1);
    memset(from, 1, bytes);
    double least = 1e300;
    for (int trial = 0; trial < 10; trial++) {
        MPI_Barrier(MPI_COMM_WORLD);
        double began = MPI_Wtime();
        memcpy(to, from, bytes);
        MPI_Barrier(MPI_COMM_WORLD);
        double seconds = MPI_Wtime() - began;
        if (seconds < least) least = seconds;
    }
    if (rank == 0) printf("%.0f\n", 2.0 * (double)bytes * ranks / least);
    return MPI_Finalize();
}
