/* A plan's stages, and the bounds that the rules put on their lengths while the sequence stays as it is. */
#ifndef MPC_STAGES_H
#define MPC_STAGES_H

#include "rules.h"

typedef struct {
    int first, nodes, mode;
    double start, length; /* from the plan's start */
    double dwell, most;   /* bounds on the length */
    int running;          /* it goes on from the past, so it cannot be removed before its dwell is served */
} mpc_stage;

typedef struct {
    int count;
    mpc_stage stage[MPC_NODES];
} mpc_stages;

void mpc_stages_read(const mpc_frame *frame, const mpc_plan *plan, mpc_stages *stages);

/* Gives the plan's nodes the stages' lengths. A stage's nodes keep their shares of it. */
void mpc_stages_write(const mpc_stages *stages, mpc_plan *plan);

/* Brings each length within its bounds, at the expense of the nearest stages. Returns 0 if none can give. */
int mpc_stages_fit(mpc_stages *stages, double snap);

/* Gives a stage's time to its neighbours, and closes the gap in the plan. `stages` is then out of date. */
void mpc_stages_remove(const mpc_stages *stages, int index, mpc_plan *plan);

#endif
