/* Replays the recorded cycles on two instances at once, and measures what one instance needs. */
#define _POSIX_C_SOURCE 200809L
#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cycles.h"
#include "mpc.h"
#include "names.h"

#if defined(__GLIBC__) && (__GLIBC__ > 2 || __GLIBC_MINOR__ >= 33)
#include <malloc.h>
static size_t heap_in_use(void) { return mallinfo2().uordblks + mallinfo2().hblkhd; }
#else
static size_t heap_in_use(void) { return 0; }
#endif

/* Of the horizon, or of an input's size. Another processor or maths library rounds the last bits otherwise.
 */
#define TOLERANCE 1e-6

enum { INSTANCES = 2, STACK = 16 << 20, PAGE = 1 << 16, PAINT = 0xa5 };

typedef struct {
    pthread_t thread;
    void *block, *stack;
    mpc_controller *controller;
    size_t heap;
    double deviation, longest_step;
    int worst_cycle;
} trial;

static double widen(double largest, double value) {
    return value <= largest ? largest : isnan(value) ? INFINITY : value;
}

/* Infinite if the modes differ. */
static double deviation(const mpc_cycle *cycle, const mpc_command *command) {
    double largest = 0;
    if (command->segments != cycle->segments) return INFINITY;
    for (int k = 0; k <= cycle->segments; k++) {
        if (k < cycle->segments && command->modes[k] != cycle->modes[k]) return INFINITY;
        largest = widen(largest, fabs(command->instants[k] - cycle->instants[k]) / MPC_HORIZON);
    }
    for (int i = 0; i < MPC_INPUTS; i++) {
        double size = 0, apart = 0;
        for (int k = i; k < cycle->segments * MPC_INPUTS; k += MPC_INPUTS) {
            size = widen(size, fabs(cycle->inputs[k]));
            apart = widen(apart, fabs(command->inputs[k] - cycle->inputs[k]));
        }
        largest = widen(largest, size > 0 ? apart / size : apart);
    }
    return largest;
}

static void *replay(void *argument) {
    trial *self = argument;
    mpc_budget budget = {mpc_default_settings().step.iterations, INFINITY};
    for (int k = 0; k < mpc_cycle_count; k++) {
        const mpc_cycle *cycle = &mpc_cycles[k];
        mpc_sample sample = {.time = cycle->time,
                             .state = cycle->state,
                             .sequence = k,
                             .in_force = MPC_AS_COMMANDED,
                             .mode = MPC_AS_COMMANDED};
        mpc_command command = {0};
        int failed = (k == 0 && mpc_prepare(self->controller, &sample, &command)) ||
                     mpc_step(self->controller, &sample, &budget, &command);
        double apart = failed ? INFINITY : deviation(cycle, &command);
        if (apart > self->deviation) {
            self->deviation = apart;
            self->worst_cycle = k;
        }
        self->longest_step = widen(self->longest_step, command.step_seconds);
    }
    return NULL;
}

static int create(trial *self) {
    if (!(self->block = malloc(mpc_size())) || posix_memalign(&self->stack, PAGE, STACK)) return 0;
    memset(self->stack, PAINT, STACK);
    size_t before = heap_in_use();
    if (mpc_init(self->block, mpc_size(), NULL, &self->controller)) return 0;
    self->heap = heap_in_use() - before;
    return 1;
}

static int start(trial *self) {
    pthread_attr_t attributes;
    if (pthread_attr_init(&attributes)) return 0;
    int failed = pthread_attr_setstack(&attributes, self->stack, STACK) ||
                 pthread_create(&self->thread, &attributes, replay, self);
    pthread_attr_destroy(&attributes);
    return !failed;
}

/* A stack grows downwards, and leaves the paint below its deepest use. */
static size_t stack_used(const trial *self) {
    const unsigned char *bytes = self->stack;
    size_t untouched = 0;
    while (untouched < STACK && bytes[untouched] == PAINT) untouched++;
    return STACK - untouched;
}

static int judge(const trial *self, int number, double tolerance) {
    printf("instance %d: ", number);
    if (self->deviation == 0)
        printf("%d cycles are the same, bit for bit\n", mpc_cycle_count);
    else if (self->deviation <= tolerance)
        printf("%d cycles are the same within %.1e\n", mpc_cycle_count, self->deviation);
    else if (isinf(self->deviation))
        printf("FAILED: cycle %d has other modes than were recorded\n", self->worst_cycle);
    else
        printf("FAILED: cycle %d is off by %.1e, and may be by %g\n", self->worst_cycle, self->deviation,
               tolerance);
    return self->deviation <= tolerance;
}

int main(int count, char **arguments) {
    static trial trials[INSTANCES];
    int exact = count == 2 && strcmp(arguments[1], "--exact") == 0, ready = 1, passed = 1;
    if (count > 1 && !exact) {
        fprintf(stderr, "Usage: %s [--exact]\nWith --exact, every bit has to be as it was recorded.\n",
                arguments[0]);
        return 2;
    }
    for (int i = 0; i < INSTANCES; i++) ready = ready && create(&trials[i]);
    for (int i = 0; i < INSTANCES; i++) ready = ready && start(&trials[i]);
    if (!ready) {
        fputs("FAILED: there is not enough memory for two instances and their threads.\n", stderr);
        return 1;
    }
    for (int i = 0; i < INSTANCES; i++) {
        pthread_join(trials[i].thread, NULL);
        passed &= judge(&trials[i], i + 1, exact ? 0 : TOLERANCE);
    }
    printf("longest step: %.3g ms\nblock: %zu bytes\n", 1e3 * trials[0].longest_step, mpc_size());
    if (trials[0].heap) printf("heap: %zu bytes\n", trials[0].heap);
    printf("stack: %zu bytes\n", stack_used(&trials[0]));
    for (int i = 0; i < INSTANCES; i++) {
        mpc_release(trials[i].controller);
        free(trials[i].block);
        free(trials[i].stack);
    }
    return !passed;
}
