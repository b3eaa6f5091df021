/* Solves a switching-time subproblem that has limits. An interior-point method pays for every limit's row
 * and slack in each of its iterations, and this only for those that bind. */
#ifndef MPC_ACTIVE_SET_H
#define MPC_ACTIVE_SET_H

#include "basis.h"
#include "riccati.h"

/* Each node has its controls' bounds, and then its rows. */
#define MPC_NODE_CONSTRAINTS (MPC_SWITCHING_CONTROLS + MPC_QP_ROWS)

/* One side of a constraint, with its multiplier. */
typedef struct {
    int node, index;
    double side;        /* 1 for the upper bound, and -1 for the lower */
    double price, most; /* a soft row's price stops at the cost of its excess */
} mpc_tie;

typedef struct {
    mpc_node_factor factor[MPC_SOLVER_NODES];
    mpc_basis basis;
    mpc_tie tie[MPC_BASIS_ROWS]; /* of the basis's rows */
    unsigned char standing[MPC_SOLVER_NODES + 1][MPC_NODE_CONSTRAINTS];
    double variables[MPC_BASIS_WIDTH], row[MPC_BASIS_WIDTH];
    mpc_split split;
    int changes_left;
} mpc_active_set;

/* Fills in the steps and prices. Returns 0 if too many constraints bind or change, or if it is not finite. */
int mpc_active_set_solve(mpc_active_set *self, mpc_subproblem *subproblem);

#endif
