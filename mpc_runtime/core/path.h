/* The trajectory of a plan, with its cost and how far it exceeds the hard limits. */
#ifndef MPC_PATH_H
#define MPC_PATH_H

#include "integrate.h"
#include "plan.h"

#define MPC_POINTS (MPC_CELLS + 2 * MPC_NODES)

/* Excesses, in typical sizes of a limit. The solver works down to the first; the second is reported. */
#define MPC_LIMIT_AIM 1e-4
#define MPC_LIMIT_TOLERANCE 1e-3
#define MPC_LIMIT_WEIGHT 30.0  /* typical costs for a typical excess over a horizon, as a first price */
#define MPC_TERMINAL_SHARE 0.1 /* a terminal limit counts like a path limit over this part of the horizon */

/* An early excess counts more. The plant is about to meet it, and later cycles can still mend a late one. */
static inline double mpc_urgency(double time) {
    double left = 1 - time / mpc_model.horizon;
    return 1 + 30 * left * left * left * left;
}

static inline double mpc_urgency_slope(double time) {
    double left = 1 - time / mpc_model.horizon;
    return -120 * left * left * left / mpc_model.horizon;
}

/* One limit within one node. */
typedef struct {
    double end;
    double peak; /* the largest excess before the end */
    int peak_point;
} mpc_excess;

/* What a path has added up when a node starts, so that a simulation can go on from there. */
typedef struct {
    double cost, size, violation, beyond_aim, worst;
    int worst_limit;
} mpc_tally;

typedef struct {
    int first[MPC_NODES + 1]; /* each node has its own points, from its start to its end */
    double time[MPC_POINTS];
    int cell[MPC_POINTS]; /* of the step that leaves the point, or at a node's end, that arrives */
    double state[MPC_POINTS][MPC_STATES];
    mpc_excess excess[MPC_NODES][MPC_SOME(MPC_LIMITS)];
    double node_violation[MPC_NODES];
    mpc_tally tally[MPC_NODES];
    double terminal_excess[MPC_SOME(MPC_TERMINAL_LIMITS)];
    double cost;
    double size;       /* the cost with all its parts counted as positive */
    double violation;  /* the mean over the horizon of the summed excesses, by urgency */
    double beyond_aim; /* the same, counting only what lies beyond MPC_LIMIT_AIM */
    double worst;
    int worst_limit;
} mpc_path;

/* Returns 0 if the model is undefined somewhere on the way. */
int mpc_simulate(mpc_integrator *integrator, const double *state, const mpc_plan *plan, mpc_path *path);

/* The same from node k on, where `path` is that of a plan with a node k and with the same nodes before it. */
int mpc_simulate_from(mpc_integrator *integrator, int k, const mpc_plan *plan, mpc_path *path);

static inline mpc_point mpc_path_point(const mpc_path *path, const mpc_node *node, int index) {
    return (mpc_point){node->mode, path->cell[index], path->time[index], path->state[index], node->control};
}

#endif
