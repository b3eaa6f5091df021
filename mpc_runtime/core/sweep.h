/* Derivatives of a path, one node at a time and backward, in the model's own units. */
#ifndef MPC_SWEEP_H
#define MPC_SWEEP_H

#include "path.h"

/* Columns: the node's first state, its controls, and the times of its end and start. */
#define MPC_END MPC_ARGUMENTS
#define MPC_START (MPC_ARGUMENTS + 1)
#define MPC_COLUMNS (MPC_ARGUMENTS + 2)

/* A place where a limit is held. */
typedef struct {
    int limit; /* its place in the node's prices */
    int point;
    double excess;
    double share; /* its part in the node's violation */
} mpc_watch;

typedef struct {
    int watches;
    mpc_watch watch[MPC_SOME(MPC_LIMIT_ROWS)];
    double row[MPC_RATES + MPC_LIMIT_ROWS][MPC_COLUMNS]; /* the last state, the cost, the watches */
    double hessian[MPC_COLUMNS][MPC_COLUMNS];            /* of the Lagrangian */
} mpc_expansion;

typedef struct {
    double gradient[MPC_STATES];
    double hessian[MPC_STATES][MPC_STATES];
    double limit[MPC_SOME(MPC_TERMINAL_LIMITS)][MPC_STATES];
} mpc_terminal_expansion;

/* Writes the costate at the horizon's end. */
void mpc_sweep_terminal(mpc_integrator *integrator, const mpc_plan *plan, const mpc_path *path,
                        mpc_terminal_expansion *expansion, double *costate);

/* Takes `costate` from the end of node k to its start. */
void mpc_sweep_node(mpc_integrator *integrator, const mpc_plan *plan, const mpc_path *path, int k,
                    mpc_expansion *expansion, double *costate);

/* Only the costate, at each point of the path. */
void mpc_sweep_costates(mpc_integrator *integrator, const mpc_plan *plan, const mpc_path *path,
                        double (*costates)[MPC_STATES]);

#endif
