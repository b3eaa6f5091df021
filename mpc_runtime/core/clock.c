#define _POSIX_C_SOURCE 199309L
#include <time.h>

#include "budget.h"

double mpc_monotonic_clock(void *unused) {
    struct timespec now;
    (void)unused;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}
