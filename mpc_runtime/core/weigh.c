/* The insertion gradient: by how much the Hamiltonian of each other mode lies below that of the plan's. */
#include <math.h>
#include <string.h>

#include "moves.h"

#define FREED 0.3 /* of a limit's typical size: how far a mode that is free of it is taken to go */

static double hamiltonian(mpc_integrator *integrator, const mpc_point *at, const double *costate) {
    double rate[MPC_RATES], excess[MPC_SOME(MPC_LIMITS)];
    mpc_call(integrator, mpc_model.physics[at->mode].rate, at, NULL, rate, NULL);
    double sum = rate[MPC_STATES];
    for (int i = 0; i < MPC_STATES; i++) sum += costate[i] * rate[i];
    if (MPC_LIMITS) mpc_call(integrator, mpc_model.physics[at->mode].limits, at, NULL, excess, NULL);
    for (int i = 0; i < MPC_LIMITS; i++)
        sum += MPC_LIMIT_WEIGHT * mpc_model.cost_scale / mpc_model.horizon * MPC_MAX(excess[i], 0);
    return sum;
}

/* The plan's inputs suit its own mode, so another mode also gets to try each input's bounds and middle. */
static double least_hamiltonian(mpc_integrator *integrator, mpc_point at, const double *costate) {
    double control[MPC_SOME(MPC_INPUTS)] = {0};
    const mpc_input *input = mpc_model.input[at.mode];
    for (int i = 0; i < MPC_INPUTS; i++)
        control[i] = MPC_MIN(MPC_MAX(at.control[i], input[i].lower), input[i].upper);
    at.control = control;
    double least = hamiltonian(integrator, &at, costate);
    for (int i = 0; i < MPC_INPUTS; i++) {
        double best = control[i],
               choices[3] = {input[i].lower, (input[i].lower + input[i].upper) / 2, input[i].upper};
        for (int c = 0; c < 3 && input[i].gain != 0; c++) {
            control[i] = choices[c];
            double value = isfinite(control[i]) ? hamiltonian(integrator, &at, costate) : INFINITY;
            if (value < least) {
                least = value;
                best = control[i];
            }
        }
        control[i] = best;
    }
    return least;
}

/* What it is worth, for each unit of time, that `at`'s mode is free of a limit that binds the node. */
static double freedom(mpc_integrator *integrator, const mpc_node *node, const mpc_point *at) {
    double excess[MPC_SOME(MPC_LIMITS)], worth = 0;
    if (MPC_LIMITS) mpc_call(integrator, mpc_model.physics[at->mode].limits, at, NULL, excess, NULL);
    for (int i = 0; i < MPC_LIMITS; i++)
        if (excess[i] == MPC_NOT_APPLICABLE) worth += FREED * (node->price[2 * i] + node->price[2 * i + 1]);
    return worth / node->length;
}

static void gain_rates(mpc_integrator *integrator, const mpc_node *node, mpc_point at, const double *costate,
                       double *rates) {
    double own = hamiltonian(integrator, &at, costate);
    for (at.mode = 0; at.mode < MPC_MODES; at.mode++) {
        double *rate = &rates[at.mode];
        *rate = 0;
        if (at.mode != node->mode)
            *rate = own - least_hamiltonian(integrator, at, costate) + freedom(integrator, node, &at);
        if (!isfinite(*rate)) *rate = -MPC_LIMIT_WEIGHT * mpc_model.cost_scale / mpc_model.horizon;
    }
}

void mpc_moves_weigh(mpc_workspace *work, const mpc_plan *plan, mpc_moves *moves) {
    const mpc_path *path = work->path;
    double rates[2][MPC_MODES];
    moves->points = 0;
    if (!mpc_trace(work, plan)) return;
    mpc_sweep_costates(&work->integrator, plan, path, work->costates);
    moves->points = path->first[plan->count];
    memcpy(moves->time, path->time, (size_t)moves->points * sizeof(double));
    memset(moves->gain[0], 0, sizeof moves->gain[0]);
    for (int k = 0; k < plan->count; k++)
        for (int point = path->first[k]; point < path->first[k + 1]; point++) {
            const mpc_node *node = &plan->node[k];
            gain_rates(&work->integrator, node, mpc_path_point(path, node, point), work->costates[point],
                       rates[point % 2]);
            for (int m = 0; point > 0 && m < MPC_MODES; m++) {
                double mean = (rates[0][m] + rates[1][m]) / 2;
                moves->gain[point][m] =
                    moves->gain[point - 1][m] + mean * (path->time[point] - path->time[point - 1]);
            }
        }
}
