/* Iterative switching time optimisation: Algorithm 1 of Abbasi-Esfeden et al. (2025). */
#ifndef MPC_ISTO_H
#define MPC_ISTO_H

#include "sqp.h"

void mpc_master_plan(const mpc_frame *frame, mpc_plan *plan);
void mpc_isto_begin(mpc_solve *solve);

/* Once solved, the plan is legal and dwell is a hard bound again. */
mpc_outcome mpc_isto_run(mpc_workspace *work, mpc_solve *solve);

/* Brings a plan within its stages' bounds, and then within all other rules. Returns 0 if that fails. */
int mpc_make_legal(mpc_workspace *work, mpc_plan *plan);

/* Solves with hard dwell, and drops the stages that shrink to nothing. */
mpc_outcome mpc_refine(mpc_workspace *work, mpc_solve *solve, mpc_goal goal);

#endif
