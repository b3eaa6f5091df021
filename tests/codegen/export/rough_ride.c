/* Steps every method through seeded, unkind samples. With COUNT, it counts the calls to the allocator. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "mpc.h"
#include "names.h"
#include "sizes.h"

static long calls;

#ifdef COUNT
void *__libc_malloc(size_t), *__libc_calloc(size_t, size_t), *__libc_realloc(void *, size_t),
    *__libc_memalign(size_t, size_t);
void __libc_free(void *);
void *malloc(size_t size) { return calls++, __libc_malloc(size); }
void *calloc(size_t count, size_t size) { return calls++, __libc_calloc(count, size); }
void *realloc(void *old, size_t size) { return calls++, __libc_realloc(old, size); }
void *memalign(size_t alignment, size_t size) { return calls++, __libc_memalign(alignment, size); }
void *aligned_alloc(size_t alignment, size_t size) { return memalign(alignment, size); }
int posix_memalign(void **block, size_t alignment, size_t size) {
    return !(*block = memalign(alignment, size));
}
void free(void *block) { calls++, __libc_free(block); }
#endif

static int one_in(int count) { return rand() % count == 0; }

static void ride(mpc_controller *controller, long *iterations) {
    static const double wild[] = {NAN, INFINITY, 1e300, -1e6, 0};
    double state[MPC_STATES];
    mpc_command command;
    for (int k = 0; k < 60; k++) {
        for (int i = 0; i < MPC_STATES; i++)
            state[i] = one_in(12) ? wild[rand() % 5] : 0.3 + 1.2 * rand() / RAND_MAX;
        mpc_sample sample = {k * MPC_PERIOD,   state,           one_in(2) ? MPC_PERIOD : 0, k,
                             MPC_AS_COMMANDED, MPC_AS_COMMANDED};
        if (one_in(5)) {
            sample.in_force = k - 1 - rand() % 3 < 0 ? MPC_NONE : k - 1 - rand() % 2;
            sample.mode = rand() % MPC_MODES;
            sample.since = sample.time - rand() % 4 * MPC_PERIOD;
        }
        if (one_in(20)) mpc_reset(controller);
        if (one_in(10)) mpc_set_parameter(controller, 0, 1 + rand() % 3);
        if (k == 0 && mpc_prepare(controller, &sample, &command)) exit(1);
        if (mpc_step(controller, &sample, &(mpc_budget){rand() % 12, INFINITY}, &command)) exit(1);
        *iterations += command.iterations;
    }
}

int main(void) {
    long at_start = 0, later = 0, iterations = 0;
    srand(1);
    for (mpc_method method = MPC_AUTO; method <= MPC_SUR; method++) {
        mpc_settings settings = mpc_default_settings();
        mpc_controller *controller;
        void *block = malloc(mpc_size());
        settings.method = method;
        calls = 0;
        if (mpc_init(block, mpc_size(), &settings, &controller)) return 1;
        at_start += calls;
        calls = 0;
        ride(controller, &iterations);
        later += calls;
        mpc_release(controller);
        free(block);
    }
    printf("%ld %ld %ld\n", at_start, later, iterations);
    return 0;
}
