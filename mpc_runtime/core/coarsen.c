/* BLASFEO's kernels round otherwise on each kind of processor, and a search along hard limits can blow a
 * last bit up into another schedule. The core's own arithmetic is the same everywhere. So what acados returns
 * is rounded to a grid far coarser than those differences, and they then seldom get in at all. */
#include <math.h>

#include "subproblem.h"

#define COARSE_GRID 0x1p-14 /* the relaxation has flat directions, and only seeds a plan */
#define FINE_GRID 0x1p-21   /* two of these fit into the margins of timing.c */
#define PRICE_GRID 0x1p-6   /* of the price's power of two */

static double on_grid(double value, double grid) { return rint(value / grid) * grid; }

static void coarsen_prices(mpc_qp_node *node) {
    for (mpc_row *row = node->row; row < node->row + MPC_QP_ROWS; row++) {
        int exponent;
        double fraction = frexp(row->price, &exponent);
        row->price = row->price > MPC_LEAST_PRICE ? ldexp(on_grid(fraction, PRICE_GRID), exponent) : 0;
    }
}

static double *state_step(mpc_subproblem *subproblem, int k) {
    return k < subproblem->count ? subproblem->node[k].step + subproblem->shape.controls
                                 : subproblem->terminal.step;
}

void mpc_coarsen_result(mpc_subproblem *subproblem) {
    mpc_shape shape = subproblem->shape;
    /* With terminal limits, a relaxation on the coarse grid seeds worse plans. */
    double grid = subproblem->kind == MPC_RELAXED && !MPC_TERMINAL_LIMITS ? COARSE_GRID : FINE_GRID;
    for (int i = 0; i < shape.states; i++) state_step(subproblem, 0)[i] = 0;
    for (int k = 0; k < subproblem->count; k++) {
        mpc_qp_node *node = &subproblem->node[k];
        double *next = state_step(subproblem, k + 1);
        for (int c = 0; c < shape.controls; c++) node->step[c] = on_grid(node->step[c], grid);
        for (int i = 0; i < shape.states; i++) {
            next[i] = 0;
            for (int j = 0; j < shape.controls + shape.states; j++)
                next[i] += node->next[i][j] * node->step[j];
        }
        coarsen_prices(node);
    }
    coarsen_prices(&subproblem->terminal);
}
