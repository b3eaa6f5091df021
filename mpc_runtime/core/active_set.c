/* The dual method of Goldfarb and Idnani (1983), in the variables of the Riccati factor. It starts at the
 * free minimum, and ties the step to one broken constraint after another. A linear cost on a row's excess
 * is an upper bound on its multiplier, so soft rows need no slack variables. */
#include "active_set.h"

#include <math.h>
#include <string.h>

#define TOLERANCE 1e-9
#define MOST_CHANGES 4 /* for each control and soft row, so that the work has a bound */

/* A soft row is PAID once its price has reached the cost of its excess. */
enum { FREE, TIED, PAID };
enum { CONTROLS = MPC_SWITCHING_CONTROLS, SIZE = MPC_SWITCHING_VARIABLES };

static mpc_qp_node *node_at(mpc_subproblem *subproblem, int k) {
    return k < subproblem->count ? &subproblem->node[k] : &subproblem->terminal;
}

typedef struct {
    int node, index;
    double by; /* how far the step is beyond the upper bound, or minus how far below the lower */
} breach;

static inline void inspect(const mpc_active_set *self, int k, int index, double value, double lower,
                           double upper, breach *worst) {
    int standing = self->standing[k][index];
    if (standing == TIED || (standing == PAID ? value >= upper : value >= lower && value <= upper)) return;
    double by = value - (standing == PAID || value > upper ? upper : lower);
    if (isnan(by) || fabs(by) > fabs(worst->by)) *worst = (breach){k, index, by};
}

static breach find_worst(const mpc_active_set *self, const mpc_subproblem *subproblem) {
    breach worst = {0};
    for (int k = 0; k < subproblem->count; k++) {
        const mpc_qp_node *node = &subproblem->node[k];
        for (int c = 0; c < CONTROLS; c++)
            inspect(self, k, c, node->step[c], node->lower[c], node->upper[c], &worst);
        for (int r = 0; r < MPC_SWITCHING_HARD_ROWS + MPC_SWITCHING_SOFT_ROWS; r++) {
            double lower = r < MPC_SWITCHING_HARD_ROWS ? node->row[r].lower : -INFINITY;
            inspect(self, k, CONTROLS + r, mpc_row_value(node, r, SIZE), lower, node->row[r].upper, &worst);
        }
    }
    for (int r = 0; r < MPC_TERMINAL_LIMITS; r++)
        inspect(self, subproblem->count, CONTROLS + r,
                mpc_row_value(&subproblem->terminal, r, MPC_SWITCHING_STATES), -INFINITY,
                subproblem->terminal.row[r].upper, &worst);
    return worst;
}

/* Also puts the constraint's slope in self->row. */
static mpc_tie take_up(mpc_active_set *self, mpc_subproblem *subproblem, breach broken) {
    int r = broken.index - CONTROLS, paid = self->standing[broken.node][broken.index] == PAID;
    int soft = r >= (broken.node < subproblem->count ? MPC_SWITCHING_HARD_ROWS : 0);
    const mpc_qp_node *node = node_at(subproblem, broken.node);
    double most = soft ? node->row[r].linear : INFINITY, side = broken.by > 0 || paid ? 1 : -1, slope[SIZE];
    for (int i = 0; i < SIZE; i++) slope[i] = side * (r < 0 ? i == broken.index : node->row[r].slope[i]);
    mpc_riccati_slope(subproblem, self->factor, broken.node, slope, self->row);
    return (mpc_tie){broken.node, broken.index, side, paid ? most : 0, most};
}

/* How far a price can go at that rate. */
static double room(const mpc_tie *tie, double rate) {
    return rate == 0 ? INFINITY : MPC_MAX(((rate > 0 ? tie->most : 0) - tie->price) / rate, 0);
}

static void let_go(mpc_active_set *self, const mpc_tie *tie, double rate) {
    self->standing[tie->node][tie->index] = rate > 0 ? PAID : FREE;
}

/* Moves one price, and with it the step and the tied prices, until its constraint holds or it can move no
 * further. Each tie whose price ends on the way is let go. */
static int mend(mpc_active_set *self, mpc_tie tie, double gap) {
    mpc_basis *basis = &self->basis;
    mpc_split *split = &self->split;
    double rate = self->standing[tie.node][tie.index] == PAID ? -1 : 1;
    while (self->changes_left-- > 0) {
        mpc_basis_split(basis, self->row, split);
        double whole = split->square > 0 ? gap / split->square : INFINITY;
        double length = MPC_MIN(whole, room(&tie, rate));
        int ending = MPC_NONE;
        for (int i = 0; i < basis->rows; i++) {
            double free = room(&self->tie[i], -rate * split->share[i]);
            if (free < length) {
                length = free;
                ending = i;
            }
        }
        if (!(length < INFINITY)) return 0;
        tie.price += rate * length;
        for (int i = 0; i < basis->rows; i++) self->tie[i].price -= rate * length * split->share[i];
        for (int j = 0; split->square > 0 && j < basis->width; j++)
            self->variables[j] -= rate * length * split->rest[j];
        if (ending != MPC_NONE) {
            gap -= length * split->square;
            let_go(self, &self->tie[ending], -rate * split->share[ending]);
            mpc_basis_remove(basis, ending);
            memmove(&self->tie[ending], &self->tie[ending + 1], (size_t)(basis->rows - ending) * sizeof tie);
        } else if (length < whole) {
            let_go(self, &tie, rate);
            return 1;
        } else {
            if (basis->rows == MPC_BASIS_ROWS) return 0;
            self->standing[tie.node][tie.index] = TIED;
            self->tie[basis->rows] = tie;
            mpc_basis_add(basis, split);
            return 1;
        }
    }
    return 0;
}

static void write_prices(const mpc_active_set *self, mpc_subproblem *subproblem) {
    for (int k = 0; k <= subproblem->count; k++)
        for (int r = 0; r < MPC_QP_ROWS; r++) {
            mpc_row *row = &node_at(subproblem, k)->row[r];
            row->price = self->standing[k][CONTROLS + r] == PAID ? row->linear : 0;
        }
    for (const mpc_tie *tie = self->tie; tie < self->tie + self->basis.rows; tie++)
        if (tie->index >= CONTROLS && tie->side > 0)
            node_at(subproblem, tie->node)->row[tie->index - CONTROLS].price = tie->price;
}

int mpc_active_set_solve(mpc_active_set *self, mpc_subproblem *subproblem) {
    if (!mpc_riccati_factor(subproblem, self->factor)) return 0;
    self->basis.rows = 0;
    self->basis.width = subproblem->count * CONTROLS;
    self->changes_left = MOST_CHANGES * subproblem->count * (CONTROLS + MPC_SWITCHING_SOFT_ROWS);
    memset(self->standing, FREE, (size_t)(subproblem->count + 1) * sizeof *self->standing);
    mpc_riccati_gradient(subproblem, self->factor, self->variables);
    for (int j = 0; j < self->basis.width; j++) self->variables[j] = -self->variables[j];
    for (;;) {
        mpc_riccati_step(subproblem, self->factor, self->variables);
        breach worst = find_worst(self, subproblem);
        if (!isfinite(worst.by)) return 0;
        if (fabs(worst.by) <= TOLERANCE) break;
        if (!mend(self, take_up(self, subproblem, worst), fabs(worst.by))) return 0;
    }
    write_prices(self, subproblem);
    return 1;
}
