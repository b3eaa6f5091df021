#include "path.h"

#include <math.h>
#include <string.h>

/* The top of the parabola through three points, if that lies between them. Otherwise -INFINITY. */
static double summit(const double *time, double first, double second, double third) {
    double before = time[1] - time[0], after = time[2] - time[1];
    if (!(before > 1e-3 * after && after > 1e-3 * before)) return -INFINITY;
    double rise = (second - first) / before, fall = (third - second) / after;
    double bend = (fall - rise) / (before + after), slope = rise + bend * before;
    if (bend >= 0 || slope >= -2 * bend * after || slope <= 2 * bend * before) return -INFINITY;
    return second - slope * slope / (4 * bend);
}

static void note_excess(mpc_path *path, int limit, double excess, double share) {
    if (isnan(excess)) path->violation = NAN;
    if (!(excess > 0)) return;
    path->violation += share * excess;
    path->beyond_aim += share * MPC_MAX(excess - MPC_LIMIT_AIM, 0);
    if (excess > path->worst) {
        path->worst = excess;
        path->worst_limit = limit;
    }
}

static void measure_limits(mpc_integrator *integrator, const mpc_node *node, int k, mpc_path *path) {
    double value[3][MPC_SOME(MPC_LIMITS)];
    int first = path->first[k], last = path->first[k + 1] - 1;
    mpc_excess *excess = path->excess[k];
    for (int point = first; point <= last; point++) {
        mpc_point at = mpc_path_point(path, node, point);
        const double *now = value[point % 3], *before = value[(point + 2) % 3],
                     *older = value[(point + 1) % 3];
        mpc_call(integrator, mpc_model.physics[node->mode].limits, &at, NULL, value[point % 3], NULL);
        for (int i = 0; i < MPC_LIMITS; i++) {
            excess[i].end = now[i];
            if (point == first || (point < last && now[i] > excess[i].peak)) {
                excess[i].peak = now[i];
                excess[i].peak_point = point;
            }
            double top =
                point < first + 2 ? -INFINITY : summit(&path->time[point - 2], older[i], before[i], now[i]);
            if (top > excess[i].peak) {
                excess[i].peak = top;
                excess[i].peak_point = point - 1;
            }
        }
    }
    /* The end counts apart, or a peak at the fixed first state would hide all progress after it. */
    double share = mpc_urgency(path->time[first]) * node->length / mpc_model.horizon / 2;
    path->node_violation[k] = 0;
    for (int i = 0; i < MPC_LIMITS; i++) {
        double largest = MPC_MAX(excess[i].peak, excess[i].end);
        note_excess(path, i, largest, share);
        note_excess(path, i, excess[i].end, share);
        path->node_violation[k] += (MPC_MAX(largest, 0) + MPC_MAX(excess[i].end, 0)) / 2;
    }
}

int mpc_simulate(mpc_integrator *integrator, const double *state, const mpc_plan *plan, mpc_path *path) {
    path->first[0] = 0;
    path->time[0] = 0;
    path->tally[0] = (mpc_tally){.worst_limit = MPC_NONE};
    memcpy(path->state[0], state, sizeof path->state[0]);
    return mpc_simulate_from(integrator, 0, plan, path);
}

static void keep_tally(mpc_path *path, int k) {
    path->tally[k] = (mpc_tally){path->cost,       path->size,  path->violation,
                                 path->beyond_aim, path->worst, path->worst_limit};
}

static void return_to_tally(mpc_path *path, int k) {
    const mpc_tally *tally = &path->tally[k];
    path->cost = tally->cost;
    path->size = tally->size;
    path->violation = tally->violation;
    path->beyond_aim = tally->beyond_aim;
    path->worst = tally->worst;
    path->worst_limit = tally->worst_limit;
}

int mpc_simulate_from(mpc_integrator *integrator, int k, const mpc_plan *plan, mpc_path *path) {
    int point = path->first[k], cell = k > 0 ? path->cell[point - 1] : 0;
    double step = mpc_model.step, near = 1e-9 * step, time = path->time[point], next[MPC_RATES];
    return_to_tally(path, k);
    memcpy(next, path->state[point], sizeof path->state[point]);
    for (; k < plan->count; k++) {
        const mpc_node *node = &plan->node[k];
        double end = time + node->length;
        keep_tally(path, k);
        for (;; point++) {
            int arrived = time >= end && point > path->first[k];
            double edge = (cell + 1) * step - integrator->phase;
            if (!arrived && edge <= time + near && cell < MPC_CELLS - 1)
                edge = (++cell + 1) * step - integrator->phase;
            path->time[point] = time;
            path->cell[point] = cell;
            memcpy(path->state[point], next, sizeof path->state[point]);
            if (arrived) break;
            double stop = end <= edge + near || cell == MPC_CELLS - 1 ? end : edge;
            mpc_point at = mpc_path_point(path, node, point);
            mpc_advance(integrator, &at, stop - time, next);
            path->cost += next[MPC_STATES];
            path->size += fabs(next[MPC_STATES]);
            time = stop;
        }
        path->first[k + 1] = ++point;
        double sum = path->cost;
        for (int i = 0; i < MPC_STATES; i++) sum += next[i];
        if (!isfinite(sum)) return 0;
        if (MPC_LIMITS) measure_limits(integrator, node, k, path);
    }
    if (plan->count == 0) return 0;
    double terminal;
    mpc_point at = mpc_path_point(path, &plan->node[plan->count - 1], point - 1);
    mpc_call_terminal(integrator, mpc_model.terminal, &at, &terminal, path->terminal_excess, NULL);
    path->cost += terminal;
    path->size += fabs(terminal);
    for (int i = 0; i < MPC_TERMINAL_LIMITS; i++)
        note_excess(path, MPC_LIMITS + i, path->terminal_excess[i], MPC_TERMINAL_SHARE);
    return isfinite(path->cost) && isfinite(path->violation);
}
