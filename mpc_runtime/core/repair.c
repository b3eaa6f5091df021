/* Turns any wish into a legal plan, by following it forward in time and waiting where a rule says so. */
#include <math.h>

#include "rules.h"

static int may_enter(const mpc_frame *frame, const mpc_history *history, int mode, double time,
                     double shortest) {
    if (mode == MPC_NONE || mode == history->mode || mpc_earliest_switch(history, mode, time) > time)
        return 0;
    double end = frame->start + frame->length, dwell = mpc_model.rules[mode].min_dwell;
    if (!frame->cut_last && end - time < dwell - mpc_slack(end, dwell)) return 0;
    mpc_history next = *history;
    mpc_history_switch(&next, mode, time);
    return mpc_latest_switch(&next) > time + shortest && mpc_can_go_on(&next, time, frame->foresight);
}

static int any_way_out(const mpc_frame *frame, const mpc_history *history, double time, double shortest) {
    for (int offset = 0; offset < MPC_MODES; offset++) {
        int mode = (mpc_model.safe_mode + offset) % MPC_MODES;
        if (may_enter(frame, history, mode, time, shortest)) return mode;
    }
    return MPC_NONE;
}

/* How long the mode in force should stay on: 0 if it may not, or if that leads to a dead end. */
static double stay(const mpc_frame *frame, const mpc_history *history, int goal, double time, double wanted) {
    double length = MPC_MIN(wanted, mpc_latest_switch(history) - time);
    if (!(length > 0)) return 0;
    if (goal != MPC_NONE && goal != history->mode) {
        double wait = mpc_earliest_switch(history, goal, time) - time;
        if (wait > 0) length = MPC_MIN(length, wait);
    }
    if (mpc_can_go_on(history, time + length, frame->foresight)) return length;
    for (int mode = 0; mode < MPC_MODES; mode++) {
        double wait = mode == history->mode ? 0 : mpc_earliest_switch(history, mode, time) - time;
        if (wait > 0 && wait < length && mpc_can_go_on(history, time + wait, frame->foresight)) return wait;
    }
    return any_way_out(frame, history, time, 0) == MPC_NONE ? length : 0;
}

int mpc_follow(const mpc_frame *frame, const mpc_plan *wish, mpc_plan *plan) {
    mpc_history history = frame->history;
    double sliver = MPC_SLIVER * mpc_model.horizon + mpc_slack(frame->start + frame->length, 0);
    double elapsed = 0, wish_end = 0;
    mpc_plan_clear(plan);
    for (int k = 0; k < wish->count; k++) {
        const mpc_node *node = &wish->node[k];
        wish_end = k == wish->count - 1 ? frame->length : MPC_MIN(wish_end + node->length, frame->length);
        for (int piece = 0; elapsed < wish_end - sliver; piece++) {
            double time = frame->start + elapsed, left = wish_end - elapsed;
            int goal = history.mode == MPC_NONE ? node->mode : mpc_model.next_hop[history.mode][node->mode];
            int entered = may_enter(frame, &history, goal, time, sliver);
            double length = entered ? 0 : stay(frame, &history, goal, time, left);
            if (length <= sliver / 2) {
                int mode = entered ? goal : any_way_out(frame, &history, time, sliver);
                if (mode == MPC_NONE) return 0;
                mpc_history_switch(&history, mode, time);
                /* A mode that is only on the way gets the least time, and the next turn looks again. */
                double passing = MPC_MAX(mpc_model.rules[mode].min_dwell, MPC_EPSILON * mpc_model.horizon);
                length = MPC_MIN(mode == node->mode ? left : passing, mpc_latest_switch(&history) - time);
                length = MPC_MIN(length, left);
                if (!mpc_can_go_on(&history, time + length, frame->foresight))
                    length = MPC_MIN(length, passing);
            }
            mpc_node *last = &plan->node[plan->count > 0 ? plan->count - 1 : 0];
            if (plan->count > 0 && last->mode == history.mode && (piece > 0 || !MPC_MESH))
                last->length += length;
            else if (!mpc_plan_append(plan, history.mode, length, node))
                return 0;
            elapsed += length;
            if (piece > 4 * MPC_NODES) return 0;
        }
    }
    if (plan->count > 0) plan->node[plan->count - 1].length += frame->length - elapsed;
    return plan->count > 0;
}

int mpc_repair(const mpc_frame *frame, mpc_plan *plan, mpc_plan *scratch) {
    if (mpc_is_legal(frame, plan)) return 1;
    if (!mpc_follow(frame, plan, scratch) || !mpc_is_legal(frame, scratch)) return 0;
    mpc_plan_copy(plan, scratch);
    return 1;
}
