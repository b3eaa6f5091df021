/* Switching times make the Hessian indefinite, and HPIPM needs it positive definite along the dynamics.
 * A Riccati recursion tests exactly that, so Newton's step is kept wherever it exists. */
#include "subproblem.h"

#include <math.h>
#include <string.h>

#include "riccati.h"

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
            if (node->lower[i] > -MPC_AT_BOUND || node->upper[i] < MPC_AT_BOUND)
                node->hessian[i][i] += weight * node->stiffness[i];
        for (int r = 0; r < shape.hard_rows + shape.soft_rows; r++) {
            const mpc_row *row = &node->row[r];
            int active = r < shape.hard_rows ? row->lower > -MPC_AT_BOUND || row->upper < MPC_AT_BOUND
                                             : fabs(row->upper) < 100 * MPC_AT_BOUND && row->price > 0;
            if (active) add_square(node, row->slope, shape.controls + shape.states, weight);
        }
    }
    for (int r = 0; r < MPC_TERMINAL_LIMITS; r++) {
        const mpc_row *row = &subproblem->terminal.row[r];
        if (fabs(row->upper) < 100 * MPC_AT_BOUND)
            add_square(&subproblem->terminal, row->slope, shape.states, weight);
    }
}

double mpc_convexify(mpc_subproblem *subproblem, double damping) {
    /* With half the damping, so that the other half keeps the step away from a singular one. */
    for (int tries = 0; !mpc_riccati_is_convex(subproblem, damping / 2); tries++) {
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
        gain += excess_cost(&node->row[r], 0) - excess_cost(&node->row[r], mpc_row_value(node, r, size));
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
