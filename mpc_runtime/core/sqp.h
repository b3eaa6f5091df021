/* Improves a plan's times and controls for a fixed sequence of modes. Every iterate is a true
 * trajectory, and with hard dwell a legal plan, so the work can stop after any iteration. */
#ifndef MPC_SQP_H
#define MPC_SQP_H

#include "active_set.h"
#include "budget.h"
#include "stages.h"
#include "subproblem.h"
#include "sweep.h"

/* The solver's unit of time. With ten of them in a horizon, ISTO's weights are those of its paper. */
#define MPC_TIME_UNIT (mpc_model.horizon / 10)

/* What all solves in one step share. */
typedef struct {
    mpc_frame frame;
    double state[MPC_STATES];
    mpc_meter meter;
    mpc_integrator integrator;
    mpc_solvers solvers;
    mpc_subproblem subproblem;
    mpc_active_set active_set;
    mpc_stages stages;
    mpc_path paths[2], *path;
    mpc_plan traced; /* the plan that `path` belongs to; empty if none */
    double costates[MPC_POINTS][MPC_STATES];
    mpc_plan candidate, scratch;
} mpc_workspace;

/* A solve that can go on in a later step. */
typedef struct {
    mpc_plan plan;
    double damping;
    double penalty;       /* on the limits' violation, in units of the plan's cost */
    double gamma, gamma0; /* ISTO's weights. With both zero, dwell is a hard bound. */
    int iterations;
} mpc_solve;

typedef struct {
    double tolerance; /* stop when less than this part of the cost is left to gain */
    int iterations;   /* or when the solve has had this many */
    double rival;     /* or when the cost clearly will not get below this */
} mpc_goal;

typedef enum { MPC_SOLVED, MPC_PAUSED, MPC_GIVEN_UP, MPC_FAILED, MPC_UNDEFINED } mpc_outcome;

/* A legal plan's standing against others. */
typedef struct {
    double score; /* the cost, plus a high price on violated limits; INFINITY if the model is undefined */
    double cost;
    double size; /* what a gain is measured against */
    int violated_limit;
} mpc_rating;

/* Makes work->path the plan's, unless it is already. Returns 0 if the model is undefined along it. */
int mpc_trace(mpc_workspace *work, const mpc_plan *plan);

mpc_rating mpc_assess(mpc_workspace *work, const mpc_plan *plan);

/* Sets each bounded input to the best of a few constant levels. */
void mpc_guess_inputs(mpc_workspace *work, mpc_plan *plan);

void mpc_solve_begin(mpc_solve *solve);

/* For the same plan from a new state: keeps most of what was learnt about damping and penalty. */
void mpc_solve_resume(mpc_solve *solve);

mpc_outcome mpc_solve_run(mpc_workspace *work, mpc_solve *solve, mpc_goal goal);

/* The weights in the merit function, in the model's cost. */
typedef struct {
    double cost_unit, violation;
} mpc_weights;

/* Builds the subproblem at work->path and work->stages. */
void mpc_linearize(mpc_workspace *work, const mpc_solve *solve, mpc_weights weights);

/* The parts of the subproblem that come from the switching rules and ISTO. */
void mpc_linearize_timing(mpc_workspace *work, const mpc_solve *solve);

/* Where the switching-time solver keeps its variables. */
enum {
    MPC_AT_STAGE_END = MPC_INPUTS,
    MPC_AT_NODE_START = MPC_SWITCHING_CONTROLS + MPC_STATES,
    MPC_AT_STAGE_LENGTH,
    MPC_AT_CLOCKS = MPC_AT_STAGE_LENGTH + (MPC_MESH > 0)
};

/* Adds `weight` times the change in stage j's length, in the variables of its node k. */
void mpc_add_stage_length(const mpc_stages *stages, int j, int k, double weight, double *slope);

#endif
