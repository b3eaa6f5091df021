/* Lets a test fill in a switching-time subproblem, and solve it by the active set. */
#include <string.h>

#include "active_set.h"

enum { CONTROLS = MPC_SWITCHING_CONTROLS, STATES = MPC_SWITCHING_STATES, SIZE = MPC_SWITCHING_VARIABLES };

static mpc_subproblem subproblem;
static mpc_active_set active_set;

static mpc_qp_node *node_at(int k) {
    return k < subproblem.count ? &subproblem.node[k] : &subproblem.terminal;
}

void begin(int count) {
    subproblem.kind = MPC_SWITCHING;
    subproblem.shape = mpc_shapes[MPC_SWITCHING];
    subproblem.count = count;
    for (int k = 0; k <= count; k++) mpc_clear_node(node_at(k));
}

void set_cost(int k, int size, const double *gradient, const double *hessian) {
    for (int i = 0; i < size; i++) {
        node_at(k)->gradient[i] = gradient[i];
        memcpy(node_at(k)->hessian[i], &hessian[i * size], size * sizeof(double));
    }
}

void set_dynamics(int k, const double *next, const double *lower, const double *upper) {
    for (int i = 0; i < STATES; i++) memcpy(node_at(k)->next[i], &next[i * SIZE], SIZE * sizeof(double));
    memcpy(node_at(k)->lower, lower, CONTROLS * sizeof(double));
    memcpy(node_at(k)->upper, upper, CONTROLS * sizeof(double));
}

void set_row(int k, int r, int size, const double *slope, const double *lower_upper_linear) {
    mpc_row *row = &node_at(k)->row[r];
    memcpy(row->slope, slope, size * sizeof(double));
    row->lower = lower_upper_linear[0];
    row->upper = lower_upper_linear[1];
    row->linear = lower_upper_linear[2];
}

int solve(void) { return mpc_active_set_solve(&active_set, &subproblem); }

void get_result(int k, int size, double *step, int rows, double *prices) {
    memcpy(step, node_at(k)->step, size * sizeof(double));
    for (int r = 0; r < rows; r++) prices[r] = node_at(k)->row[r].price;
}
