#include "rules.h"

#include <float.h>
#include <math.h>

#define LOOK_AHEAD_SWITCHES 8
#define LOOK_AHEAD_TRIES 200

void mpc_history_reset(mpc_history *history) {
    history->mode = mpc_model.initial_mode;
    history->since = mpc_model.initial_since;
    history->switches = 0;
    for (int m = 0; m < MPC_MODES; m++) history->usage[m] = (mpc_usage){-INFINITY, 0, 0};
}

void mpc_history_switch(mpc_history *history, int mode, double time) {
    if (mode == history->mode) return;
    if (history->mode != MPC_NONE) {
        history->usage[history->mode].last_off = time;
        history->usage[history->mode].total_on += time - history->since;
        history->switches += history->switches < INT_MAX;
    }
    history->usage[mode].starts += history->usage[mode].starts < INT_MAX;
    history->mode = mode;
    history->since = time;
}

/* Less than the plant's audit allows, so that what passes here passes there. */
double mpc_slack(double time, double span) { return 4e-10 * span + 4 * DBL_EPSILON * fabs(time); }

static double once_waited(double time, double since, double wait) {
    return time - since >= wait - mpc_slack(time, wait) ? time : since + wait;
}

double mpc_earliest_switch(const mpc_history *history, int target, double time) {
    const mpc_mode_rules *rules = &mpc_model.rules[target];
    const mpc_usage *usage = &history->usage[target];
    if (mpc_count_left(rules->max_starts, usage->starts) == 0) return INFINITY;
    if (history->mode != MPC_NONE) {
        if (mpc_count_left(mpc_model.max_switches, history->switches) == 0) return INFINITY;
        if (isinf(mpc_model.switch_cost[history->mode][target])) return INFINITY;
        time = once_waited(time, history->since, mpc_model.rules[history->mode].min_dwell);
    }
    time = once_waited(time, usage->last_off, rules->min_off);
    for (int w = 0; w < rules->windows; w++) {
        double start = rules->blocked[2 * w], end = rules->blocked[2 * w + 1];
        if (time >= start && time < end - mpc_slack(time, 0)) time = end;
    }
    return time;
}

double mpc_latest_switch(const mpc_history *history) {
    if (history->mode == MPC_NONE) return -INFINITY;
    const mpc_mode_rules *rules = &mpc_model.rules[history->mode];
    double total_left = rules->max_total - history->usage[history->mode].total_on;
    double latest = history->since + MPC_MIN(rules->max_dwell, total_left);
    for (int w = 0; w < rules->windows; w++)
        if (rules->blocked[2 * w + 1] > history->since + mpc_slack(history->since, 0))
            return MPC_MIN(latest, rules->blocked[2 * w]);
    return latest;
}

static int may_last_until(const mpc_history *history, double time) {
    double latest = mpc_latest_switch(history);
    return isinf(time) ? latest >= time : time <= latest + mpc_slack(time, time - history->since);
}

/* Tries each next mode as late as possible, then as early as possible. */
static int can_go_on(const mpc_history *history, double time, double end, int depth, int *tries) {
    if (history->mode != MPC_NONE && may_last_until(history, end)) return 1;
    if (depth == LOOK_AHEAD_SWITCHES) return 1;
    double latest = MPC_MAX(mpc_latest_switch(history), time);
    for (int option = 0; option < 2 * MPC_MODES; option++) {
        int mode = (option + mpc_model.safe_mode) % MPC_MODES;
        if (mode == history->mode) continue;
        double when = mpc_earliest_switch(history, mode, option < MPC_MODES ? latest : time);
        if (when > latest || (*tries)-- <= 0) continue;
        mpc_history next = *history;
        mpc_history_switch(&next, mode, when);
        if (mpc_latest_switch(&next) > when && can_go_on(&next, when, end, depth + 1, tries)) return 1;
    }
    return 0;
}

int mpc_can_go_on(const mpc_history *history, double time, double end) {
    int tries = LOOK_AHEAD_TRIES;
    return can_go_on(history, time, end, 0, &tries);
}

int mpc_is_legal(const mpc_frame *frame, const mpc_plan *plan) {
    mpc_history history = frame->history;
    double elapsed = 0;
    for (int k = 0; k < plan->count; k++) {
        const mpc_node *node = &plan->node[k];
        if (!(node->length > 0)) return 0;
        if (node->mode != history.mode) {
            double time = frame->start + elapsed;
            if (mpc_earliest_switch(&history, node->mode, time) > time) return 0;
            mpc_history_switch(&history, node->mode, time);
        }
        elapsed += node->length;
        if (!may_last_until(&history, frame->start + elapsed)) return 0;
    }
    double end = frame->start + elapsed;
    if (plan->count == 0 || fabs(elapsed - frame->length) > 1e-9 * frame->length) return 0;
    if (!frame->cut_last && once_waited(end, history.since, mpc_model.rules[history.mode].min_dwell) > end)
        return 0;
    return mpc_can_go_on(&history, end, frame->foresight);
}

double mpc_switching_cost(const mpc_frame *frame, const mpc_plan *plan) {
    int mode = frame->history.mode;
    double cost = 0;
    for (int k = 0; k < plan->count; k++) {
        int next = plan->node[k].mode;
        cost += mode == MPC_NONE ? mpc_model.rules[next].on_cost : mpc_model.switch_cost[mode][next];
        mode = next;
    }
    return mpc_pays_last_off(frame) && mode != MPC_NONE ? cost + mpc_model.rules[mode].off_cost : cost;
}
