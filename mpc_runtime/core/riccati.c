#include "riccati.h"

#include <math.h>
#include <string.h>

enum { CONTROLS = MPC_SWITCHING_CONTROLS, STATES = MPC_SWITCHING_STATES, SIZE = MPC_SWITCHING_VARIABLES };

static inline int recurse(const mpc_subproblem *subproblem, double damping, int controls, int states,
                          mpc_node_factor *factor) {
    int size = controls + states;
    double value[STATES][STATES], whole[MPC_QP_VARIABLES][MPC_QP_VARIABLES];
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
            if (factor) factor[k].scale[c] = 1 / sqrt(pivot);
            for (int i = c + 1; i < size; i++) {
                double feedback = whole[i][c] / pivot;
                if (factor) factor[k].feedback[c][i] = feedback;
                for (int j = c + 1; j <= i; j++) whole[i][j] -= feedback * whole[j][c];
            }
        }
        for (int i = 0; i < states; i++)
            for (int j = 0; j <= i; j++) value[i][j] = value[j][i] = whole[controls + i][controls + j];
    }
    return 1;
}

int mpc_riccati_is_convex(const mpc_subproblem *subproblem, double damping) {
    if (subproblem->kind == MPC_RELAXED)
        return recurse(subproblem, damping, MPC_RELAXED_CONTROLS, MPC_STATES, NULL);
    return recurse(subproblem, damping, CONTROLS, STATES, NULL);
}

int mpc_riccati_factor(const mpc_subproblem *subproblem, mpc_node_factor *factor) {
    return recurse(subproblem, 0, CONTROLS, STATES, factor);
}

/* Takes `slope` on a node's variables, and `costate` on the next state, to the node's own state. */
static inline void pass_back(const mpc_qp_node *node, const mpc_node_factor *factor, const double *slope,
                             double *costate, double *result) {
    double sum[SIZE];
    for (int j = 0; j < SIZE; j++) sum[j] = slope ? slope[j] : 0;
    for (int i = 0; i < STATES; i++)
        for (int j = 0; j < SIZE; j++) sum[j] += costate[i] * node->next[i][j];
    for (int c = 0; c < CONTROLS; c++) {
        result[c] = sum[c] * factor->scale[c];
        for (int i = c + 1; i < SIZE; i++) sum[i] -= factor->feedback[c][i] * sum[c];
    }
    for (int i = 0; i < STATES; i++) costate[i] = sum[CONTROLS + i];
}

void mpc_riccati_gradient(const mpc_subproblem *subproblem, const mpc_node_factor *factor, double *gradient) {
    double costate[STATES];
    memcpy(costate, subproblem->terminal.gradient, sizeof costate);
    for (int k = subproblem->count - 1; k >= 0; k--) {
        const mpc_qp_node *node = &subproblem->node[k];
        pass_back(node, &factor[k], node->gradient, costate, &gradient[k * CONTROLS]);
    }
}

void mpc_riccati_slope(const mpc_subproblem *subproblem, const mpc_node_factor *factor, int k,
                       const double *slope, double *result) {
    double costate[STATES] = {0};
    memset(&result[k * CONTROLS], 0, (size_t)(subproblem->count - k) * CONTROLS * sizeof(double));
    if (k == subproblem->count)
        memcpy(costate, slope, sizeof costate);
    else
        pass_back(&subproblem->node[k], &factor[k], slope, costate, &result[k * CONTROLS]);
    while (k-- > 0) pass_back(&subproblem->node[k], &factor[k], NULL, costate, &result[k * CONTROLS]);
}

void mpc_riccati_step(mpc_subproblem *subproblem, const mpc_node_factor *factor, const double *variables) {
    double state[STATES] = {0};
    for (int k = 0; k < subproblem->count; k++) {
        mpc_qp_node *node = &subproblem->node[k];
        double step[SIZE];
        for (int i = 0; i < STATES; i++) step[CONTROLS + i] = state[i];
        for (int c = CONTROLS - 1; c >= 0; c--) {
            step[c] = variables[k * CONTROLS + c] * factor[k].scale[c];
            for (int i = c + 1; i < SIZE; i++) step[c] -= factor[k].feedback[c][i] * step[i];
        }
        for (int i = 0; i < STATES; i++) {
            double sum = 0;
            for (int j = SIZE - 1; j >= 0; j--) sum += node->next[i][j] * step[j];
            state[i] = sum;
        }
        memcpy(node->step, step, sizeof step);
    }
    memcpy(subproblem->terminal.step, state, sizeof state);
}
