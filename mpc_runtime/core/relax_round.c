/* Puts the rules and the history into whole intervals, for the shortest path of Bestehorn et al. (2021). */
#include <math.h>

#include "relax.h"

#define INTERVAL (mpc_model.horizon / MPC_ROUND_INTERVALS)
#define MENDABLE 0.01 /* an excess that solving the times again will remove */

static int whole(double intervals) { return (int)MPC_MIN(MPC_MAX(intervals, 0), MPC_ROUND_NO_LIMIT); }
static int at_least(double time) { return whole(ceil(time / INTERVAL - 1e-10)); }

static int at_most(double time) {
    double intervals = floor(time / INTERVAL + 1e-10);
    return intervals > 2 * MPC_ROUND_INTERVALS ? MPC_ROUND_NO_LIMIT : whole(intervals);
}

static int count_left(int most, int used) {
    int left = mpc_count_left(most, used);
    return left >= MPC_ROUND_INTERVALS ? MPC_ROUND_NO_LIMIT : left;
}

static mpc_round_mode mode_rules(const mpc_frame *frame, int m, double deviation) {
    const mpc_history *history = &frame->history;
    const mpc_mode_rules *rules = &mpc_model.rules[m];
    const mpc_usage *usage = &history->usage[m];
    double running = m == history->mode ? frame->start - history->since : 0;
    return (mpc_round_mode){
        .min_on = at_least(rules->min_dwell),
        .max_on = at_most(rules->max_dwell),
        .total_left = at_most(rules->max_total - usage->total_on - running),
        .starts_left = count_left(rules->max_starts, usage->starts),
        .min_off = at_least(rules->min_off),
        .off_left = m == history->mode ? 0 : at_least(usage->last_off + rules->min_off - frame->start),
        .start_cost = rules->on_cost,
        .final_cost = mpc_pays_last_off(frame) ? rules->off_cost : 0,
        .deviation = deviation / INTERVAL,
    };
}

static void sample_weights(mpc_relaxation *relaxation, const mpc_frame *frame) {
    mpc_cursor cursor = {0, 0};
    for (int k = 0; k < MPC_ROUND_INTERVALS; k++) {
        double control[MPC_SOME(MPC_CONTROLS)], start = frame->start + k * INTERVAL;
        mpc_plan_mean(&relaxation->solve.plan, &cursor, k * INTERVAL, (k + 1) * INTERVAL, control);
        mpc_all_weights(control, relaxation->weights[k]);
        for (int m = 0; m < MPC_MODES; m++) {
            const mpc_mode_rules *rules = &mpc_model.rules[m];
            relaxation->allowed[k][m] = 1;
            for (int w = 0; w < rules->windows; w++)
                if (rules->blocked[2 * w] < start + (1 - 1e-9) * INTERVAL &&
                    rules->blocked[2 * w + 1] > start + 1e-9 * INTERVAL)
                    relaxation->allowed[k][m] = 0;
        }
    }
}

/* The paper's vanishing constraints: no mode where the relaxed path breaks a limit of that mode alone.
 * Returns 0 if that rules out nothing. */
static int rule_out_modes(mpc_workspace *work, mpc_relaxation *relaxation) {
    const mpc_plan *plan = &relaxation->solve.plan;
    double shared[MPC_SOME(MPC_LIMITS)], own[MPC_SOME(MPC_LIMITS)];
    int ruled_out = 0;
    if (!MPC_LIMITS || !mpc_trace(work, plan)) return 0;
    const mpc_path *path = work->path;
    for (int k = 0, node = 0, point = 0; k < MPC_ROUND_INTERVALS; k++) {
        while (point < path->first[plan->count] - 1 && path->time[point] < (k + 0.499) * INTERVAL) point++;
        while (path->first[node + 1] <= point) node++;
        mpc_point at = mpc_path_point(path, &plan->node[node], point);
        mpc_call(&work->integrator, mpc_model.physics[MPC_MIXTURE].limits, &at, NULL, shared, NULL);
        for (at.mode = 0; at.mode < MPC_MODES; at.mode++) {
            mpc_call(&work->integrator, mpc_model.physics[at.mode].limits, &at, NULL, own, NULL);
            for (int i = 0; i < MPC_LIMITS; i++) {
                if (shared[i] != MPC_NOT_APPLICABLE || !(own[i] > MENDABLE)) continue;
                relaxation->allowed[k][at.mode] = 0;
                ruled_out = 1;
            }
        }
    }
    return ruled_out;
}

static int finds_path(const mpc_round_problem *problem, mpc_relaxation *relaxation,
                      mpc_round_result *result) {
    mpc_round_status status =
        mpc_round(problem, relaxation->memory, mpc_relax_memory(), relaxation->path, result);
    return status == MPC_ROUND_OK || status == MPC_ROUND_UNPROVEN;
}

static void read_path(const mpc_relaxation *relaxation, mpc_plan *plan) {
    mpc_cursor cursor = {0, 0};
    mpc_node like = {0};
    mpc_plan_clear(plan);
    for (int k = 0, end; k < MPC_ROUND_INTERVALS; k = end) {
        for (end = k + 1;
             !MPC_MESH && end < MPC_ROUND_INTERVALS && relaxation->path[end] == relaxation->path[k];)
            end++;
        if (MPC_INPUTS)
            mpc_plan_mean(&relaxation->solve.plan, &cursor, k * INTERVAL, end * INTERVAL, like.control);
        mpc_plan_append(plan, relaxation->path[k], (end - k) * INTERVAL, &like);
    }
    mpc_plan_mesh(plan);
}

int mpc_relax_round(mpc_workspace *work, mpc_relaxation *relaxation, mpc_round_method method, double theta,
                    int remember, mpc_plan *plan) {
    const mpc_frame *frame = &work->frame;
    const mpc_history *history = &frame->history;
    mpc_round_mode modes[MPC_MODES];
    for (int m = 0; m < MPC_MODES; m++)
        modes[m] = mode_rules(frame, m, remember ? relaxation->deviation[m] : 0);
    sample_weights(relaxation, frame);
    /* Among roundings of equal cost, the one with the fewest switches. */
    double switch_cost[MPC_MODES][MPC_MODES];
    for (int a = 0; a < MPC_MODES; a++)
        for (int b = 0; b < MPC_MODES; b++)
            switch_cost[a][b] = mpc_model.switch_cost[a][b] + (a != b) * 1e-6 * mpc_model.cost_scale;
    mpc_round_problem problem = {
        .method = method,
        .intervals = MPC_ROUND_INTERVALS,
        .modes = MPC_MODES,
        .weights = &relaxation->weights[0][0],
        .allowed = &relaxation->allowed[0][0],
        .mode = modes,
        .switch_cost = &switch_cost[0][0],
        .switches_left = count_left(mpc_model.max_switches, history->switches),
        .current = history->mode,
        .max_left = MPC_ROUND_NO_LIMIT,
        .cut_last = frame->cut_last,
        .theta = theta,
        .widen = 1,
        .beam = MPC_ROUND_BEAM,
    };
    if (history->mode != MPC_NONE) {
        const mpc_mode_rules *rules = &mpc_model.rules[history->mode];
        problem.min_left = at_least(history->since + rules->min_dwell - frame->start);
        problem.max_left = at_most(history->since + rules->max_dwell - frame->start);
    }
    mpc_round_result result;
    int narrowed = rule_out_modes(work, relaxation), found = finds_path(&problem, relaxation, &result);
    if (!found && narrowed) {
        sample_weights(relaxation, frame);
        found = finds_path(&problem, relaxation, &result);
    }
    if (found) {
        relaxation->theta = method == MPC_ROUND_SCARP ? result.theta : result.deviation;
        relaxation->widened = result.widened;
    } else {
        /* Rules that fit no grid, such as equal least and longest times, are left to the repair. */
        for (int k = 0; k < MPC_ROUND_INTERVALS; k++) {
            relaxation->path[k] = 0;
            for (int m = 1; m < MPC_MODES; m++)
                if (relaxation->weights[k][m] > relaxation->weights[k][relaxation->path[k]])
                    relaxation->path[k] = m;
        }
    }
    read_path(relaxation, plan);
    return mpc_repair(frame, plan, &work->scratch);
}
