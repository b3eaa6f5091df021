#define _GNU_SOURCE
#include "system.h"

#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>

#define SPINNER_STACK (256 * 1024) /* the default would take 8 MiB of the locked memory */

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

static void *spin(void *unused) {
    pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL);
    for (;;) continue;
    return unused;
}

/* Returns an error number, or 0. */
static int start_spinner(int cpu) {
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(cpu, &one);
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, SPINNER_STACK);
    pthread_attr_setaffinity_np(&attributes, sizeof one, &one);
    /* With the loop's own priority, it would never let the loop run again. */
    pthread_attr_setinheritsched(&attributes, PTHREAD_EXPLICIT_SCHED);
    pthread_attr_setschedpolicy(&attributes, SCHED_OTHER);
    struct sched_param none = {0};
    pthread_attr_setschedparam(&attributes, &none);
    pthread_t thread;
    int error = pthread_create(&thread, &attributes, spin, NULL);
    pthread_attr_destroy(&attributes);
    if (error) return error;
    error = pthread_setschedparam(thread, SCHED_IDLE, &none);
    if (error) pthread_cancel(thread);
    pthread_detach(thread);
    return error;
}

const char *mpc_ask_awake(void) {
    cpu_set_t allowed;
    if (sched_getaffinity(0, sizeof allowed, &allowed)) return strerror(errno);
    /* Threads inherit the mask, and signals are for the loop. */
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    int error = 0;
    for (int cpu = 0; cpu < CPU_SETSIZE && !error; cpu++)
        if (CPU_ISSET(cpu, &allowed)) error = start_spinner(cpu);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return error ? strerror(error) : NULL;
}

static void note_signal(int number) { interrupted = number; }

const volatile sig_atomic_t *mpc_watch_signals(void) {
    struct sigaction action = {.sa_handler = note_signal, .sa_flags = SA_RESETHAND};
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
    return &interrupted;
}
