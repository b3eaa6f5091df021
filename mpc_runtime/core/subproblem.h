/* The quadratic model of a plan that one iteration of acados solves. All of it is scaled, and
 * measured from the plan. Each node's variables are its controls, then its states:
 *
 *   switching times:  inputs, the stage's end  |  state, the node's start, the stage's length, clocks
 *   relaxation:       inputs, weights          |  state
 */
#ifndef MPC_SUBPROBLEM_H
#define MPC_SUBPROBLEM_H

#include "model.h"

#define MPC_QP_CONTROLS MPC_MAX(MPC_SWITCHING_CONTROLS, MPC_RELAXED_CONTROLS)
#define MPC_QP_VARIABLES (MPC_QP_CONTROLS + MPC_SWITCHING_STATES)
#define MPC_QP_ROWS MPC_MAX(MPC_HOMOTOPY_HARD_ROWS + MPC_HOMOTOPY_SOFT_ROWS, MPC_TERMINAL_LIMITS)
#define MPC_QP_NODES MPC_MAX(MPC_SOLVER_NODES, MPC_INTERVALS)
#define MPC_FAR 30.0         /* a bound that no step reaches */
#define MPC_AT_BOUND 1e-5    /* nearer than this, a bound counts as reached */
#define MPC_LEAST_PRICE 1e-5 /* an interior-point method leaves less on rows that do not bind */

typedef struct {
    int controls, states;
    int hard_rows, soft_rows; /* in this order */
} mpc_shape;

typedef struct {
    double slope[MPC_QP_VARIABLES];
    double lower, upper;      /* a soft row has only the upper bound */
    double linear, quadratic; /* what a soft row's excess costs */
    double price;             /* result: the upper bound's multiplier */
    int limit;                /* its place in the node's prices, or MPC_NONE */
} mpc_row;

typedef struct {
    double next[MPC_SWITCHING_STATES][MPC_QP_VARIABLES];
    double gradient[MPC_QP_VARIABLES];
    double hessian[MPC_QP_VARIABLES][MPC_QP_VARIABLES];
    double lower[MPC_QP_CONTROLS], upper[MPC_QP_CONTROLS];
    mpc_row row[MPC_QP_ROWS];
    double stiffness[MPC_QP_CONTROLS]; /* how strongly damping acts on each control */
    double step[MPC_QP_VARIABLES];     /* result */
} mpc_qp_node;

/* The homotopy is the switching-time problem with a slack on each stage's dwell. */
typedef enum { MPC_SWITCHING, MPC_HOMOTOPY, MPC_RELAXED } mpc_solver_kind;

static const mpc_shape mpc_shapes[] = {
    {MPC_SWITCHING_CONTROLS, MPC_SWITCHING_STATES, MPC_SWITCHING_HARD_ROWS, MPC_SWITCHING_SOFT_ROWS},
    {MPC_HOMOTOPY_CONTROLS, MPC_HOMOTOPY_STATES, MPC_HOMOTOPY_HARD_ROWS, MPC_HOMOTOPY_SOFT_ROWS},
    {MPC_RELAXED_CONTROLS, MPC_RELAXED_STATES, MPC_RELAXED_HARD_ROWS, MPC_RELAXED_SOFT_ROWS},
};

typedef struct {
    mpc_solver_kind kind;
    mpc_shape shape;
    int count;
    mpc_qp_node node[MPC_QP_NODES];
    mpc_qp_node terminal; /* no controls, and one soft row for each terminal limit */
} mpc_subproblem;

/* All zero, with bounds that do not bind. */
void mpc_clear_node(mpc_qp_node *node);

/* A node that passes its state on, to pad a plan to its solver's length. */
void mpc_make_idle(mpc_qp_node *node, mpc_shape shape);

/* Damps the controls by at least `damping`, and as much more as makes the model convex.
 * Returns the damping that it took, or NAN if the model is not finite. */
double mpc_convexify(mpc_subproblem *subproblem, double damping);

static inline double mpc_row_value(const mpc_qp_node *node, int r, int size) {
    double value = 0;
    for (int i = 0; i < size; i++) value += node->row[r].slope[i] * node->step[i];
    return value;
}

/* The decrease that the model predicts for its step. */
double mpc_predicted_gain(const mpc_subproblem *subproblem);

/* Rounds the steps and prices that acados returned, so that they are the same on other processors. */
void mpc_coarsen_result(mpc_subproblem *subproblem);

/* The generated acados solvers. There is one for each of several lengths, so that short plans are cheap. */
typedef struct {
    void *switching[MPC_SOLVER_SIZES], *homotopy[MPC_SOLVER_SIZES];
    void *relaxed;
    int coarse; /* results are to be the same on other processors, and not as exact as they could be */
} mpc_solvers;

int mpc_solvers_create(mpc_solvers *solvers, mpc_subproblem *subproblem);
void mpc_solvers_release(mpc_solvers *solvers);

/* Fills in the steps and prices. Returns 0 if acados failed. */
int mpc_solvers_solve(mpc_solvers *solvers, mpc_subproblem *subproblem);

#endif
