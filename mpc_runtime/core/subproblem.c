/* Switching times make the Hessian indefinite, and HPIPM needs it positive definite along the dynamics.
 * A Riccati recursion tests exactly that, so Newton's step is kept wherever it exists. */
#include "subproblem.h"

#include <math.h>
#include <string.h>

#define AT_BOUND 1e-5
#define PIN 30.0
#define MOST_TRIES 24

void mpc_clear_node(mpc_qp_node *node) {
    memset(node, 0, sizeof *node);
    for (int c = 0; c < MPC_QP_CONTROLS; c++) {
        node->lower[c] = -MPC_FAR;
        node->upper[c] = MPC_FAR;
        node->stiffness[c] = 1;
    }
    for (int r = 0; r < MPC_QP_ROWS; r++) {
        node->row[r].lower = -1;
        node->row[r].upper = node->row[r].linear = 1;
        node->row[r].limit = MPC_NONE;
    }
}

void mpc_make_idle(mpc_qp_node *node, mpc_shape shape) {
    mpc_clear_node(node);
    for (int c = 0; c < shape.controls; c++) node->hessian[c][c] = 1;
    for (int i = 0; i < shape.states; i++) node->next[i][shape.controls + i] = 1;
}

static void add_square(mpc_qp_node *node, const double *slope, int size, double weight) {
    for (int i = 0; i < size; i++)
        for (int j = 0; slope[i] != 0 && j < size; j++) node->hessian[i][j] += weight * slope[i] * slope[j];
}

/* Curvature across an active bound changes no solution that stays on it, but hides a concave direction. */
static void pin_active_bounds(mpc_subproblem *subproblem, double weight) {
    mpc_shape shape = subproblem->shape;
    for (int k = 0; k < subproblem->count; k++) {
        mpc_qp_node *node = &subproblem->node[k];
        for (int i = 0; i < shape.controls; i++)
            if (node->lower[i] > -AT_BOUND || node->upper[i] < AT_BOUND)
                node->hessian[i][i] += weight * node->stiffness[i];
        for (int r = 0; r < shape.hard_rows + shape.soft_rows; r++) {
            const mpc_row *row = &node->row[r];
            int active = r < shape.hard_rows ? row->lower > -AT_BOUND || row->upper < AT_BOUND
                                             : fabs(row->upper) < 100 * AT_BOUND && row->price > 0;
            if (active) add_square(node, row->slope, shape.controls + shape.states, weight);
        }
    }
    for (int r = 0; r < MPC_TERMINAL_LIMITS; r++) {
        const mpc_row *row = &subproblem->terminal.row[r];
        if (fabs(row->upper) < 100 * AT_BOUND)
            add_square(&subproblem->terminal, row->slope, shape.states, weight);
    }
}

static inline int riccati(const mpc_subproblem *subproblem, double damping, int controls, int states) {
    int size = controls + states;
    double value[MPC_SWITCHING_STATES][MPC_SWITCHING_STATES], whole[MPC_QP_VARIABLES][MPC_QP_VARIABLES];
    for (int i = 0; i < states; i++)
        for (int j = 0; j < states; j++) value[i][j] = subproblem->terminal.hessian[i][j];
    for (int k = subproblem->count - 1; k >= 0; k--) {
        const mpc_qp_node *node = &subproblem->node[k];
        for (int i = 0; i < size; i++)
            for (int j = 0; j <= i; j++) whole[i][j] = node->hessian[i][j];
        for (int s = 0; s < states; s++) {
            double product[MPC_QP_VARIABLES] = {0};
            for (int t = 0; t < states; t++)
                for (int j = 0; j < size; j++) product[j] += value[s][t] * node->next[t][j];
            for (int i = 0; i < size; i++)
                for (int j = 0; j <= i; j++) whole[i][j] += node->next[s][i] * product[j];
        }
        for (int c = 0; c < controls; c++) {
            double pivot = whole[c][c] + damping * node->stiffness[c];
            if (!(pivot > 0 && pivot < INFINITY)) return 0;
            for (int i = c + 1; i < size; i++)
                for (int j = c + 1; j <= i; j++) whole[i][j] -= whole[i][c] / pivot * whole[j][c];
        }
        for (int i = 0; i < states; i++)
            for (int j = 0; j <= i; j++) value[i][j] = value[j][i] = whole[controls + i][controls + j];
    }
    return 1;
}

/* With half the damping, so that the other half keeps the step away from a singular one. */
static int is_convex(const mpc_subproblem *subproblem, double damping) {
    if (subproblem->kind == MPC_RELAXED)
        return riccati(subproblem, damping / 2, MPC_RELAXED_CONTROLS, MPC_STATES);
    return riccati(subproblem, damping / 2, MPC_SWITCHING_CONTROLS, MPC_SWITCHING_STATES);
}

double mpc_convexify(mpc_subproblem *subproblem, double damping) {
    for (int tries = 0; !is_convex(subproblem, damping); tries++) {
        if (tries == MOST_TRIES) return NAN;
        if (tries == 0)
            pin_active_bounds(subproblem, PIN);
        else
            damping = MPC_MAX(4 * damping, 1e-3);
    }
    for (int k = 0; k < subproblem->count; k++) {
        mpc_qp_node *node = &subproblem->node[k];
        for (int c = 0; c < subproblem->shape.controls; c++)
            node->hessian[c][c] += damping * node->stiffness[c];
    }
    return damping;
}

static double row_value(const mpc_qp_node *node, int r, int size) {
    double value = 0;
    for (int i = 0; i < size; i++) value += node->row[r].slope[i] * node->step[i];
    return value;
}

int mpc_step_keeps_limits(const mpc_subproblem *subproblem) {
    mpc_shape shape = subproblem->shape;
    for (int k = 0; k < subproblem->count; k++)
        for (int r = shape.hard_rows; r < shape.hard_rows + shape.soft_rows; r++) {
            const mpc_qp_node *node = &subproblem->node[k];
            if (row_value(node, r, shape.controls + shape.states) > node->row[r].upper) return 0;
        }
    return 1;
}

static double excess_cost(const mpc_row *row, double value) {
    double excess = MPC_MAX(value - row->upper, 0);
    return excess * (row->linear + row->quadratic * excess / 2);
}

static double node_gain(const mpc_qp_node *node, int size, int first_row, int rows) {
    double gain = 0;
    for (int i = 0; i < size; i++) {
        double slope = node->gradient[i];
        for (int j = 0; j < size; j++) slope += node->hessian[i][j] * node->step[j] / 2;
        gain -= slope * node->step[i];
    }
    for (int r = first_row; r < first_row + rows; r++)
        gain += excess_cost(&node->row[r], 0) - excess_cost(&node->row[r], row_value(node, r, size));
    return gain;
}

double mpc_predicted_gain(const mpc_subproblem *subproblem) {
    mpc_shape shape = subproblem->shape;
    double gain = node_gain(&subproblem->terminal, shape.states, 0, MPC_TERMINAL_LIMITS);
    for (int k = 0; k < subproblem->count; k++)
        gain +=
            node_gain(&subproblem->node[k], shape.controls + shape.states, shape.hard_rows, shape.soft_rows);
    return gain;
}
