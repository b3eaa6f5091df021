/* A plan over one horizon, as shooting nodes. Neighbours with the same mode form a stage. */
#ifndef MPC_PLAN_H
#define MPC_PLAN_H

#include "model.h"

#define MPC_EPSILON 1e-4 /* ISTO's epsilon, as a part of the horizon: the shortest stage */
#define MPC_SLIVER 1e-13 /* a part of the horizon that only rounding errors produce */

typedef struct {
    int mode;
    double length;
    double control[MPC_SOME(MPC_CONTROLS)];
    double price[MPC_SOME(2 * MPC_LIMITS)]; /* multipliers of each limit, at the node's end and inside it */
} mpc_node;

typedef struct {
    int count;
    double terminal_price[MPC_SOME(MPC_TERMINAL_LIMITS)];
    mpc_node node[MPC_NODES];
} mpc_plan;

void mpc_plan_clear(mpc_plan *plan);
void mpc_plan_copy(mpc_plan *to, const mpc_plan *from);

/* How many of their first nodes are equal, but for the prices. */
int mpc_plan_common(const mpc_plan *plan, const mpc_plan *other);

/* Adds a node with the controls of `like`, or with first guesses if that is NULL. Returns 0 if full. */
int mpc_plan_append(mpc_plan *plan, int mode, double length, const mpc_node *like);

/* Drops the first `time` of the plan, and lengthens its last node to fill the horizon.
 * `slack` is the rounding error of `time`. */
void mpc_plan_shift(mpc_plan *plan, double time, double slack);

/* Sets the mode between two times. Returns 0 if the plan is full. */
int mpc_plan_paint(mpc_plan *plan, double start, double end, int mode);

/* Drops empty nodes, and splits and merges the rest to about the solver's mesh. */
void mpc_plan_mesh(mpc_plan *plan);

/* The mean controls between two times. `cursor` starts as {0, 0}, and makes rising times cheap. */
typedef struct {
    int node;
    double start;
} mpc_cursor;
void mpc_plan_mean(const mpc_plan *plan, mpc_cursor *cursor, double start, double end, double *control);

#endif
