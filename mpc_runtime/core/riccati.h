/* The Riccati recursion of a subproblem. It tests convexity along the dynamics, and its factor gives new
 * variables, one for each control, in which the subproblem's Hessian is the identity. */
#ifndef MPC_RICCATI_H
#define MPC_RICCATI_H

#include "subproblem.h"

#define MPC_SWITCHING_VARIABLES (MPC_SWITCHING_CONTROLS + MPC_SWITCHING_STATES)

/* Control c is `scale[c]` times its new variable, less `feedback[c]` on the node's later variables. */
typedef struct {
    double scale[MPC_SWITCHING_CONTROLS];
    double feedback[MPC_SWITCHING_CONTROLS][MPC_SWITCHING_VARIABLES];
} mpc_node_factor;

/* Whether the subproblem is convex with that much more damping. */
int mpc_riccati_is_convex(const mpc_subproblem *subproblem, double damping);

/* The rest is for switching times only. This returns 0 if the subproblem is not convex. */
int mpc_riccati_factor(const mpc_subproblem *subproblem, mpc_node_factor *factor);

/* Writes the cost's gradient in the new variables. */
void mpc_riccati_gradient(const mpc_subproblem *subproblem, const mpc_node_factor *factor, double *gradient);

/* The same for a slope on the variables of node k, which may be the terminal one. */
void mpc_riccati_slope(const mpc_subproblem *subproblem, const mpc_node_factor *factor, int k,
                       const double *slope, double *result);

/* Sets every node's step from the new variables. */
void mpc_riccati_step(mpc_subproblem *subproblem, const mpc_node_factor *factor, const double *variables);

#endif
