/* A solver's side of Kraken's socket protocol, as docs/kraken.md reads it. It needs C99 and POSIX.
 *
 * Include it in one source file. For Fortran, compile it with `cc -x c -DKRAKEN_API= -c kraken.h`, and use
 * kraken.f90. A function that fails says why on standard error and exits with status 1.
 */
#ifndef KRAKEN_H
#define KRAKEN_H

#include <arpa/inet.h>
#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#ifndef KRAKEN_API
#define KRAKEN_API static inline
#endif

/* The signals of the 2019 dialect, as the driver numbers them. */
enum {
    KRAKEN_TERMINATE,
    KRAKEN_GIVE_INPUT_FIELD_TEMPLATES,
    KRAKEN_GIVE_OUTPUT_FIELD_TEMPLATES,
    KRAKEN_GIVE_FIELD_DATA,
    KRAKEN_TAKE_FIELD_DATA,
    KRAKEN_GIVE_OUTPUT_VARIABLE_DEFS,
    KRAKEN_GIVE_OUTPUT_VARIABLE_DATA,
    KRAKEN_GIVE_INPUT_VARIABLE_DEFS,
    KRAKEN_TAKE_VARIABLE_DATA,
    KRAKEN_SOLVE_STEADY_STATE,
    KRAKEN_RETURN_PRESENT_TIME,
    KRAKEN_SUGGEST_TIME_STEP,
    KRAKEN_SET_TIME_STEP,
    KRAKEN_SOLVE_TIME_STEP,
    KRAKEN_VALIDATE_TIME_STEP,
    KRAKEN_ABORT_TIME_STEP
};

/* Those of the current dialect, which also has KRAKEN_TERMINATE. */
enum {
    KRAKEN_CURRENT_SOLVE = 5,
    KRAKEN_CURRENT_GIVE_INPUT_FIELD_NAMES = 6,
    KRAKEN_CURRENT_GIVE_OUTPUT_FIELD_NAMES = 7,
    KRAKEN_CURRENT_GIVE_FIELD_TEMPLATE = 8,
    KRAKEN_CURRENT_GIVE_MESH_DATA = 9,
    KRAKEN_CURRENT_GIVE_FIELD_DATA = 11,
    KRAKEN_CURRENT_TAKE_FIELD_DATA = 12,
    KRAKEN_CURRENT_WRITE_RESTART = 17,
    KRAKEN_CURRENT_RETURN_INTERVAL = 19,
    KRAKEN_CURRENT_SET_INTERVAL = 20,
    KRAKEN_CURRENT_ADVANCE_TO_INTERVAL = 22
};

/* The answers to KRAKEN_CURRENT_SOLVE. */
enum { KRAKEN_NOT_CONVERGED = 1, KRAKEN_CONVERGED, KRAKEN_DIVERGED };

/* In the 2019 dialect, an irregular mesh needs `irregular_mesh_type = 2` in the case. */
enum { KRAKEN_MESH_REGULAR = 1, KRAKEN_MESH_IRREGULAR, KRAKEN_MESH_NESTED = 8, KRAKEN_MESH_LIST };

static int kraken_socket = -1;

KRAKEN_API void kraken_fail(const char *cause) {
    fprintf(stderr, "kraken: %s\n", cause);
    exit(1);
}

KRAKEN_API void kraken_put_bytes(const void *bytes, size_t length) {
    for (size_t done = 0; done < length;) {
        ssize_t more = send(kraken_socket, (const char *)bytes + done, length - done, MSG_NOSIGNAL);
        if (more < 0 && errno != EINTR) kraken_fail("the hub has gone");
        if (more > 0) done += (size_t)more;
    }
}

KRAKEN_API void kraken_get_bytes(void *bytes, size_t length) {
    for (size_t done = 0; done < length;) {
        ssize_t more = recv(kraken_socket, (char *)bytes + done, length - done, 0);
        if (more == 0 || (more < 0 && errno != EINTR)) kraken_fail("the hub has gone");
        if (more > 0) done += (size_t)more;
    }
}

KRAKEN_API void kraken_put_integers(int64_t count, const int64_t *values) {
    kraken_put_bytes(values, (size_t)count * sizeof *values);
}

KRAKEN_API void kraken_put_floats(int64_t count, const double *values) {
    kraken_put_bytes(values, (size_t)count * sizeof *values);
}

KRAKEN_API void kraken_put_integer(int64_t value) { kraken_put_integers(1, &value); }

KRAKEN_API void kraken_put_float(double value) { kraken_put_floats(1, &value); }

KRAKEN_API void kraken_put_string(const char *text) {
    kraken_put_integer((int64_t)strlen(text));
    kraken_put_bytes(text, strlen(text));
}

/* A count, and then that many values. */
KRAKEN_API void kraken_put_values(int64_t count, const double *values) {
    kraken_put_integer(count);
    kraken_put_floats(count, values);
}

/* `cells` are along x, y and z, and `ends` are xmin, xmax, ymin, ymax, zmin and zmax. */
KRAKEN_API void kraken_put_regular_mesh(const int64_t cells[3], const double ends[6]) {
    kraken_put_integer(KRAKEN_MESH_REGULAR);
    kraken_put_integers(3, cells);
    kraken_put_floats(6, ends);
}

/* Each axis has one boundary more than it has cells. */
KRAKEN_API void kraken_put_irregular_mesh(const int64_t cells[3], const double *x, const double *y, const double *z) {
    kraken_put_integer(KRAKEN_MESH_IRREGULAR);
    kraken_put_integers(3, cells);
    kraken_put_floats(cells[0] + 1, x);
    kraken_put_floats(cells[1] + 1, y);
    kraken_put_floats(cells[2] + 1, z);
}

KRAKEN_API int64_t kraken_get_integer(void) {
    int64_t value;
    kraken_get_bytes(&value, sizeof value);
    return value;
}

KRAKEN_API double kraken_get_float(void) {
    double value;
    kraken_get_bytes(&value, sizeof value);
    return value;
}

/* Puts a string and a final NUL in `room` bytes. */
KRAKEN_API void kraken_get_string(char *text, int64_t room) {
    int64_t length = kraken_get_integer();
    if (length < 0 || length >= room) kraken_fail("the hub sent a string that is too long");
    kraken_get_bytes(text, (size_t)length);
    text[length] = '\0';
}

/* A count, which must be this one, and then that many values. */
KRAKEN_API void kraken_get_values(int64_t count, double *values) {
    if (kraken_get_integer() != count) kraken_fail("the hub sent another number of values than was expected");
    kraken_get_bytes(values, (size_t)count * sizeof *values);
}

/* Waits for the next call. What has been printed reaches the log first. */
KRAKEN_API int64_t kraken_next_call(void) {
    fflush(stdout);
    return kraken_get_integer();
}

/* Connects and greets. `port` is the number after --port; a negative one stands for a Unix socket. */
KRAKEN_API void kraken_connect(int port, const char *greeting) {
    int failed, yes = 1;
    char answer[4097];
    kraken_socket = socket(port < 0 ? AF_UNIX : AF_INET, SOCK_STREAM, 0);
    if (port < 0) {
        struct sockaddr_un address;
        memset(&address, 0, sizeof address);
        address.sun_family = AF_UNIX;
        snprintf(address.sun_path, sizeof address.sun_path, ".socket_%d", -port);
        failed = connect(kraken_socket, (struct sockaddr *)&address, sizeof address);
    } else {
        struct sockaddr_in address;
        memset(&address, 0, sizeof address);
        address.sin_family = AF_INET;
        address.sin_port = htons((uint16_t)port);
        address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
        setsockopt(kraken_socket, IPPROTO_TCP, TCP_NODELAY, &yes, sizeof yes);
        failed = connect(kraken_socket, (struct sockaddr *)&address, sizeof address);
    }
    if (failed) kraken_fail("no hub listens on that port; let the driver start this program");
    kraken_put_string(greeting);
    kraken_get_string(answer, sizeof answer);
}

/* The number after --port among a program's arguments. */
KRAKEN_API int kraken_port(int argc, char **argv) {
    int at = argc - 2;
    while (at > 0 && strcmp(argv[at], "--port") != 0) at--;
    if (at <= 0) kraken_fail("there is no --port; let the driver start this program");
    return atoi(argv[at + 1]);
}

#endif
