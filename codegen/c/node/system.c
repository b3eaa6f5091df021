#define _GNU_SOURCE
#include "system.h"

#include <errno.h>
#include <sched.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>

static volatile sig_atomic_t interrupted;

double mpc_now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

static const char *refusal(int failed) { return failed ? strerror(errno) : NULL; }

const char *mpc_ask_priority(int priority) {
    return refusal(sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){.sched_priority = priority}));
}

const char *mpc_ask_locked_memory(void) { return refusal(mlockall(MCL_CURRENT | MCL_FUTURE)); }

const char *mpc_ask_cpu(int cpu) {
    cpu_set_t set;
    CPU_ZERO(&set);
    if (cpu < CPU_SETSIZE) CPU_SET(cpu, &set);
    return refusal(sched_setaffinity(0, sizeof set, &set));
}

static void note_signal(int number) { interrupted = number; }

const volatile sig_atomic_t *mpc_watch_signals(void) {
    struct sigaction action = {.sa_handler = note_signal, .sa_flags = SA_RESETHAND};
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
    return &interrupted;
}
