#ifndef MPC_CYCLES_H
#define MPC_CYCLES_H

#include "sizes.h"

/* A sample, and the plan that answered it. */
typedef struct {
    double time, state[MPC_STATES];
    int segments;
    const int *modes;
    const double *instants, *inputs;
} mpc_cycle;

extern const mpc_cycle mpc_cycles[];
extern const int mpc_cycle_count;

#endif
